"""Join the recordings of one phone, so that each moment is in the result once."""

from collections.abc import Sequence

import numpy as np

from gaitcore.numerics import spans
from gaitcore.signals.recording import Recording, Samples

SAME_MOMENT_S = 0.001
"""Formats round times differently, so a copy of a sample may lie this far from it."""


def join(recordings: Sequence[Recording]) -> list[Recording]:
    """Join recordings into one without overlap.

    Where a sensor's samples overlap, the recording listed first is kept.

    Signals with and without gravity cannot be spliced, so there is a result for each kind.
    """
    accelerometers = _without_overlap([recording.accelerometer for recording in recordings])
    gyroscope = _splice(_without_overlap([r.gyroscope for r in recordings if r.gyroscope]))
    joined = []
    for has_gravity in (True, False):
        alike = [
            (r, a)
            for r, a in zip(recordings, accelerometers, strict=True)
            if r.has_gravity == has_gravity
        ]
        if accelerometer := _splice([samples for _, samples in alike]):
            known = all(
                recording.units_known for recording, samples in alike if len(samples.time_s)
            )
            joined.append(Recording(accelerometer, gyroscope, has_gravity, units_known=known))
    return [recording.sharing_times() for recording in joined]


def new_seconds(samples: Samples | None, earlier: Sequence[Samples | None]) -> float:
    """Return how much of a sensor's time the earlier ones do not cover."""
    known = spans.widen(spans.union(*(each.covered_s for each in earlier if each)), SAME_MOMENT_S)
    return spans.seconds(spans.subtract(samples.covered_s, known)) if samples else 0


def _without_overlap(sensors: list[Samples]) -> list[Samples]:
    """Drop from each set of samples the times that an earlier set covers."""
    parts, taken = [], spans.union()
    for samples in sensors:
        parts.append(samples.within(spans.complement(taken)))
        taken = spans.union(taken, spans.widen(samples.covered_s, SAME_MOMENT_S))
    return parts


def _splice(parts: list[Samples]) -> Samples | None:
    parts = [part for part in parts if len(part.time_s)]
    if len(parts) <= 1:
        return next(iter(parts), None)
    parts.sort(key=lambda part: part.time_s[0])
    time_s = np.concatenate([part.time_s for part in parts])
    # The parts stay in memory beside this copy, and the analysis needs no more precision.
    xyz = np.concatenate([part.xyz for part in parts], dtype=np.float32)
    if (time_s[1:] > time_s[:-1]).all():  # as batches that follow each other are
        return Samples(time_s, xyz)
    time_s, first = np.unique(time_s, return_index=True)
    return Samples(time_s, xyz[first])
