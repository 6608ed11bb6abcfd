"""Mend the times of samples: clocks that go back, and samples that are stamped on arrival."""

from itertools import pairwise

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats, running_median, runs, smooth, total_near
from gaitcore.signals.recording import FIRST_DATE_S, MAX_GAP_S

_MIN_RUN, _MAX_RUNS = 20, 2000
"""Rows that are in shorter or more runs of rising time are merely out of order."""
_MIN_CLASH = 5
_PAUSE_S = 1.5 * MAX_GAP_S
"""Put between two parts, since nobody knows how long the clock was away."""
_WRAPS_S = np.outer(2.0 ** np.array([16, 24, 31, 32]), [1e-3, 1e-6, 1e-9, 1 / 32_768]).ravel()
_MAX_JITTER_S = 0.1

_BUNCHED_SHARE, _BUNCHED_INTERVAL = 0.2, 0.35
"""Samples come in bursts if this share of their intervals is under that share of the mean."""
_BUNCHED_S = 0.008
_AT_ONCE_S = 0.0016
_BLOCK = 256
_MAX_BURST_GAP_S = 6.0
_MIN_DELAY_S = 0.006
"""Times that stray less from even spacing do no harm."""
_MAX_STEP_S = 0.06
"""The last sample of each burst waited least, so those delays hardly differ. Where they step by
more than this, samples were lost, and nothing tells which."""
_MAX_SCATTER_S = 0.016
"""Losses that come again and again leave no single step, but scatter those delays. This is their
RMS, beyond what the sample rate explains."""


def unwind_clock(rows: Floats) -> bool:
    """Move apart the parts of some rows that a clock going back has laid over each other.

    It changes the times in place, and returns whether it did. Dates are trusted as they stand
    last, since a clock is mostly set back to correct it.
    """
    time_s = rows[:, 0]
    edges = [0, *(np.flatnonzero(time_s[1:] < time_s[:-1]) + 1).tolist(), len(rows)]
    if len(edges) > _MAX_RUNS:
        return False
    parts = [rows[first:stop] for first, stop in pairwise(edges)]
    steps_s = [0.0, *(_step_back_s(before, after) for before, after in pairwise(parts))]
    if not any(steps_s):
        return False
    earliest_s = time_s.min()
    time_s += np.repeat(np.cumsum(steps_s), np.diff(edges))
    time_s -= sum(steps_s) if earliest_s >= FIRST_DATE_S else time_s.min() - earliest_s
    return True


def _step_back_s(before: Floats, after: Floats) -> float:
    """Return how far the clock went back between two runs, or 0 if rows are only out of order."""
    if min(len(before), len(after)) < _MIN_RUN:
        return 0
    back_s = before[-1, 0] - after[0, 0]
    wraps_s = _WRAPS_S[(_WRAPS_S > 2 * MAX_GAP_S) & (np.abs(_WRAPS_S - back_s - 0.05) < 0.06)]
    if len(wraps_s) and before[-1, 0] < FIRST_DATE_S:
        return float(wraps_s[0])
    late = after[after[:, 0] <= before[-1, 0]]
    nearest = before[np.minimum(before[:, 0].searchsorted(late[:, 0] - 1e-3), len(before) - 1)]
    # A late message that fills a hole has no earlier sample between any two of its own.
    clashes = nearest[:-1, 0] < late[1:, 0] - 1e-3
    clashes &= np.diff(late[:, 0]) < 3 * np.median(np.diff(after[:, 0]))
    is_copy = np.isclose(nearest[:-1, 1:], late[:-1, 1:], atol=1e-3).all(axis=1)
    if (clashes & ~is_copy).sum() < max(_MIN_CLASH, clashes.sum() / 2):
        return 0
    return float(back_s + _PAUSE_S)


def stamps_are_jittered(rows: Floats, order: np.ndarray) -> bool:
    """Return whether rows are truly in the file's order, although their times go back a little.

    They are if the signal is smoother that way than in the `order` of their times.
    """
    if np.diff(rows[:, 0]).min() < -_MAX_JITTER_S:
        return False
    as_given, as_timed = (
        np.abs(np.diff(x, 2, axis=0)).sum() for x in (rows[:, 1:], rows[order, 1:])
    )
    return bool(as_given < 0.9 * as_timed)


def are_well_apart(time_s: Floats) -> bool:
    """Return whether no two of some ordered times are near enough to tie or to be bunched."""
    return bool(np.diff(time_s).min(initial=np.inf) >= _BUNCHED_S)


def bunched(time_s: Floats) -> Bools:
    """Return which of some ordered times lie among samples that arrived in bursts."""
    intervals_s = np.diff(time_s, append=time_s[-1:])
    firsts = np.arange(0, max(len(time_s) - _BLOCK // 2, 1), _BLOCK)
    sizes = np.diff(firsts, append=len(time_s))
    # A typical interval that long gaps do not move, and that a burst's gap still counts toward.
    counted_s = np.where(intervals_s > _gap_limit_s(intervals_s), 0, intervals_s)
    means_s = np.add.reduceat(counted_s, firsts) / sizes
    short = intervals_s < np.repeat(np.minimum(_BUNCHED_INTERVAL * means_s, _BUNCHED_S), sizes)
    return np.repeat(np.add.reduceat(short, firsts, dtype=np.int64) > _BUNCHED_SHARE * sizes, sizes)


def space_evenly(time_s: Floats, stamps_s: Floats, in_bursts: Bools) -> bool:
    """Space out samples that were stamped on arrival, since the sensor took them evenly.

    It changes `time_s` in place, and returns whether it did. `stamps_s` are the same times before
    any ties were spread. No reading is looked at, so no unevenness of the walk is smoothed away.
    """
    changed, intervals_s = False, np.diff(time_s)
    breaks = np.flatnonzero(intervals_s > _gap_limit_s(intervals_s)) + 1
    for first, stop in pairwise([0, *breaks.tolist(), len(time_s)]):
        for start, end in runs(in_bursts[first:stop]).tolist():
            own = slice(first + start, first + end)
            changed |= _space_run(time_s[own], stamps_s[own])
    return changed


def _gap_limit_s(intervals_s: Floats) -> float:
    """Return the longest silence that can be the wait for a burst, and not a real gap."""
    all_at_once = 2 * np.count_nonzero(intervals_s < _AT_ONCE_S) > len(intervals_s)
    return _MAX_BURST_GAP_S if all_at_once else MAX_GAP_S


def _space_run(time_s: Floats, stamps_s: Floats) -> bool:
    count, seconds = len(time_s), float(time_s[-1] - time_s[0])
    if count < _MIN_RUN or seconds < 2:
        return False
    index, since_s = np.arange(count, dtype=np.float64), time_s - time_s[0]
    line_s = np.polyval(np.polyfit(index, since_s, 1), index)
    rate_hz, delays_s = count / seconds, since_s - line_s
    sigma_s = max(0.8, float(np.percentile(np.diff(time_s), 99.5)))
    quick_s, slow_s = (smooth(delays_s, each * sigma_s, rate_hz) for each in (1, 3))
    if (delays_s - quick_s).std() < _MIN_DELAY_S:
        return False
    lost = _near_losses(stamps_s - time_s[0] - line_s, stamps_s, rate_hz, 3 * sigma_s)
    moves_s = np.where(lost, stamps_s - time_s + 1e-6 * (index % 1000), slow_s - delays_s)
    time_s += moves_s
    return bool(moves_s.std() > _MIN_DELAY_S / 2)


def _near_losses(delays_s: Floats, stamps_s: Floats, rate_hz: float, reach_s: float) -> Bools:
    """Return which samples lie near a place where bursts have lost some.

    These are left bunched, so that their walking is set aside for its poor signal.
    """
    ends = np.flatnonzero(np.diff(stamps_s) > 2 / rate_hz)
    marks = np.zeros(len(stamps_s))
    if len(ends) > 4:
        # Stamping a burst's other samples takes time, which is no part of the last one's wait.
        each_s = float(np.median(np.diff(stamps_s)))
        waits_s = delays_s[ends] - np.diff(ends, prepend=-1) * each_s * (each_s < _AT_ONCE_S)
        least_s = running_median(waits_s, 2)
        marks[ends[1:-1]] = np.abs(least_s[2:] - least_s[:-2]) > _MAX_STEP_S + 0.5 / rate_hz
        bursts_hz = len(ends) * rate_hz / len(stamps_s)
        strays_s = waits_s - smooth(waits_s, max(0.6, 3 / bursts_hz), bursts_hz)
        scatter = smooth(strays_s**2, max(2, 4 / bursts_hz), bursts_hz) - 1 / (12 * rate_hz**2)
        marks[ends] += scatter > _MAX_SCATTER_S**2
    return np.asarray(total_near(np.arange(len(marks)) / rate_hz, marks, reach_s) > 0)
