"""Bring each unbroken stretch of a recording to one even rate."""

from dataclasses import dataclass

import numpy as np

from gaitcore.arrays import RATE_HZ, Bools, Floats, convolve, low_pass_kernel
from gaitcore.recording import Recording, Samples

WINDOW_S = 5
WINDOW = WINDOW_S * RATE_HZ
"""Samples in a window. A shorter stretch of signal cannot be analysed."""

MAX_INTERVAL_S = 0.2
"""Between samples further apart than this, interpolated values do not count as measured."""

_MAX_OVERSAMPLING = 20
_CUTOFF = 0.4
"""Of the anti-alias filter, as a share of the rate."""


@dataclass(frozen=True)
class Segment:
    """An unbroken stretch at `RATE_HZ`, in the phone's own axes."""

    start_s: float
    acceleration: Floats
    measured: Bools
    """False where the phone dropped samples for a moment, and values were filled in."""
    rotation: Floats
    """NaN where there is no gyroscope reading."""
    has_gravity: bool
    phone_rate_hz: float


def resample(recording: Recording) -> list[Segment]:
    """A segment for each stretch that is at least one window long."""
    segments = []
    samples = recording.accelerometer
    for (first, stop), (start_s, end_s) in zip(samples.stretches, samples.spans_s, strict=True):
        count = round((end_s - start_s) * RATE_HZ) + 1
        if count < WINDOW:
            continue
        acceleration, measured = on_grid(samples, start_s, count)
        rotation = np.full((count, 3), np.nan)
        if recording.gyroscope:
            values, present = on_grid(recording.gyroscope, start_s, count)
            rotation[present] = values[present]
        rate_hz = float((stop - first - 1) / (end_s - start_s))
        segments.append(
            Segment(
                float(start_s), acceleration, measured, rotation, recording.has_gravity, rate_hz
            )
        )
    return segments


def on_grid(
    samples: Samples, start_s: float, count: int, rate_hz: int = RATE_HZ
) -> tuple[Floats, Bools]:
    """Interpolate at a multiple of the rate that misses no sample, then filter and thin."""
    duration_s = (count - 1) / rate_hz
    first = np.searchsorted(samples.time_s, start_s - MAX_INTERVAL_S)
    stop = np.searchsorted(samples.time_s, start_s + duration_s + MAX_INTERVAL_S)
    time_s, xyz = samples.time_s[first:stop] - start_s, samples.xyz[first:stop]
    if len(time_s) < 2:
        return np.zeros((count, 3)), np.zeros(count, dtype=bool)
    factor = int(np.clip(np.ceil(len(time_s) / count - 0.1), 1, _MAX_OVERSAMPLING))
    grid_s = np.arange((count - 1) * factor + 1) / (rate_hz * factor)
    values, measured = _interpolate(time_s, xyz, grid_s)
    if factor > 1:
        values = convolve(values, low_pass_kernel(_CUTOFF * rate_hz, rate_hz * factor, 8 * factor))
    return values[::factor], measured[::factor]


def _interpolate(time_s: Floats, xyz: Floats, grid_s: Floats) -> tuple[Floats, Bools]:
    """Catmull-Rom curves: straight lines would flatten the steps of a 10 Hz recording.

    Unlike a spline they are local, so samples that nearly tie cannot make them swing.
    """
    left = np.clip(np.searchsorted(time_s, grid_s, side="right") - 1, 0, len(time_s) - 2)
    before, right, after = np.maximum(left - 1, 0), left + 1, np.minimum(left + 2, len(time_s) - 1)
    width_s = time_s[right] - time_s[left]
    unclipped = (grid_s - time_s[left]) / width_s
    u = np.clip(unclipped, 0, 1)
    rise = u * u * (3 - 2 * u)
    leave = u * (1 - u) ** 2 * width_s / (time_s[right] - time_s[before])
    arrive = u * u * (u - 1) * width_s / (time_s[after] - time_s[left])
    weights = ((before, -leave), (left, 1 - rise - arrive), (right, rise + leave), (after, arrive))
    values = np.zeros((len(grid_s), 3))
    for index, weight in weights:
        values += xyz.take(index, axis=0) * weight[:, None]
    near = np.abs(unclipped - u) * width_s <= MAX_INTERVAL_S / 2
    return values, near & (width_s <= MAX_INTERVAL_S * 1.05)
