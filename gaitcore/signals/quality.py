"""Judge, moment by moment, whether a signal was sampled well enough to measure unsteadiness."""

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats, dot
from gaitcore.signals.recording import Samples

_REACH_S = 2.5
_SAGGED_SHARE, _AMPLE_RATE_HZ = 0.7, 35
"""Features allow for a segment's mean rate. So a part that is much slower reads as irregular."""
_HOLE_S, _HOLE_INTERVALS, _MAX_HOLE_SHARE = 0.07, 1.9, 0.05
"""A hole is longer than both of the first two, and blurs a heel strike."""
_MAX_ZIGZAG = 1.5
"""How much more a reading may differ from the last than from the last but one. Two devices that
take turns differ far more."""


def is_poor(samples: Samples, mean_rate_hz: float, times_s: Floats) -> Bools:
    """Return whether the signal around each of some ordered times is too poor to score."""
    first, stop = samples.time_s.searchsorted([times_s[0] - _REACH_S, times_s[-1] + _REACH_S])
    time_s, xyz = samples.time_s[first:stop], samples.xyz[first:stop].astype(np.float32)
    low, high = (
        np.minimum(time_s.searchsorted(times_s + s), len(time_s) - 1) for s in (-_REACH_S, _REACH_S)
    )

    def around(values: Floats) -> Floats:
        """Add up a value for each interval between samples."""
        total = np.concatenate([[0], np.cumsum(values, dtype=np.float64)])
        return np.asarray(
            total[np.minimum(high, len(values))] - total[np.minimum(low, len(values))]
        )

    intervals_s, seconds = np.diff(time_s), time_s[high] - time_s[low]
    sagged = high - low < seconds * min(_SAGGED_SHARE * mean_rate_hz, _AMPLE_RATE_HZ)
    holes = intervals_s > max(_HOLE_S, _HOLE_INTERVALS / mean_rate_hz)
    has_holes = around(intervals_s * holes) > _MAX_HOLE_SHARE * seconds
    near, far = xyz[1:-1] - xyz[:-2], xyz[2:] - xyz[:-2]
    zigzags = around(dot(near, near)) > _MAX_ZIGZAG**2 * around(dot(far, far))
    return np.asarray(sagged | has_holes | zigzags)
