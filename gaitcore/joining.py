"""Join the recordings of one phone, so that each moment is in the result once."""

from collections.abc import Sequence

import numpy as np

from gaitcore import spans
from gaitcore.recording import Recording, Samples

SAME_MOMENT_S = 0.001
"""Formats round times differently, so a copy of a sample may lie this far from it."""


def join(recordings: Sequence[Recording]) -> list[Recording]:
    """Where recordings overlap, the one listed first is kept.

    Signals with and without gravity cannot be spliced, so there is a result for each kind.
    """
    parts, taken = [], spans.union()
    for recording in recordings:
        parts.append(recording.within(spans.complement(taken)))
        taken = spans.union(taken, spans.widen(recording.accelerometer.spans_s, SAME_MOMENT_S))
    joined = []
    for has_gravity in (True, False):
        alike = [part for part in parts if part.has_gravity == has_gravity]
        if accelerometer := _splice([part.accelerometer for part in alike]):
            gyroscope = _splice([part.gyroscope for part in alike if part.gyroscope])
            joined.append(Recording(accelerometer, gyroscope, has_gravity))
    return joined


def _splice(parts: list[Samples]) -> Samples | None:
    parts = [part for part in parts if len(part.time_s)]
    if len(parts) <= 1:
        return next(iter(parts), None)
    time_s, first = np.unique(np.concatenate([part.time_s for part in parts]), return_index=True)
    return Samples(time_s, np.concatenate([part.xyz for part in parts])[first])
