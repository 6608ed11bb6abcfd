"""Repair the clock of Funf 0.4 and 0.5.

It dates a sample by adding an offset to Android's event time. That jumps when the phone's clock is
set, runs ahead by all the sleep since boot on many phones, and doubles the date on some. The
spacing within a burst stays right, and the file's own times of beginning and archiving are sound.
"""

import numpy as np

from gaitcore.formats.streams import Kind, ReadContext
from gaitcore.numerics.arrays import Floats, running_median
from gaitcore.signals.recording import FIRST_DATE_S, MAX_GAP_S

MAX_REPAIR_ERROR_S = 600
"""A repair that may be further out than this counts as an assumed clock."""

_SLACK_S = 60
_MAX_FILE_S = 86_400
"""Assumed where the time of archiving is not known."""


def repair_clock(
    sensors: dict[Kind, Floats], created_s: float | None, context: ReadContext
) -> dict[Kind, Floats]:
    """Return each sensor's rows of time, x, y, z with the times repaired.

    The rows that are given have the order of writing as a fifth column.
    """
    sensors = {
        kind: rows.T.compress(np.abs(rows[:, 0]) < 1e12, axis=1).T  # each column in one run
        for kind, rows in sensors.items()
    }
    main = max(sensors.values(), key=len, default=np.empty((0, 5))).copy()
    if len(main) > 1:
        _undo_steps_back(main, sensors, context)
        if created_s and FIRST_DATE_S < created_s < 10 * FIRST_DATE_S:
            _fit_into_file(max(sensors.values(), key=len)[:, 0].copy(), sensors, created_s, context)
    return {kind: rows[:, :4] for kind, rows in sensors.items()}


def _undo_steps_back(main: Floats, sensors: dict[Kind, Floats], context: ReadContext) -> None:
    """Shift the times in place wherever the phone's clock was set back.

    The later setting of the clock is taken as right. One stray sample is no step.
    """
    steady = running_median(main[:, 0], 2)
    intervals_s = np.diff(main[:, 0])
    steps = np.flatnonzero((intervals_s < -MAX_GAP_S / 2) & (np.diff(steady) < -MAX_GAP_S / 4))
    if not len(steps) or len(steps) > 10:  # so many are rows out of order
        return
    sizes_s = intervals_s[steps] - np.median(intervals_s)
    for rows in sensors.values():
        before = rows[:, 4:] < (main[steps, 4] + main[steps + 1, 4]) / 2 + 0.5
        rows[:, 0] += before @ sizes_s
    context.note(
        f"The phone's clock was set back by {-sizes_s.sum():,.0f} s as it ran. That was undone."
    )


def _fit_into_file(
    time_s: Floats, sensors: dict[Kind, Floats], created_s: float, context: ReadContext
) -> None:
    """Shift the times in place to between the file's creation and archiving, if outside."""
    archived_s = context.options.archived_at_s
    known_end = archived_s is not None and archived_s >= created_s
    end_s = archived_s if archived_s and known_end else created_s + _MAX_FILE_S
    time_s = np.sort(time_s)
    gaps_s = np.diff(time_s, prepend=-np.inf, append=np.inf)
    time_s = time_s[np.minimum(gaps_s[:-1], gaps_s[1:]) <= MAX_GAP_S]  # a stray sample has no say
    if len(time_s) < 2 or (time_s[0] >= created_s - _SLACK_S and time_s[-1] <= end_s + _SLACK_S):
        return
    # Shift the first sample to the file's beginning, and shorten the sleeps if the rest overruns.
    intervals_s = np.diff(time_s)
    sleeps = intervals_s > 2 * MAX_GAP_S
    spare_s = end_s - created_s - (time_s[-1] - time_s[0])
    if spare_s < 0 and sleeps.any():
        kept = max(1 + spare_s / intervals_s[sleeps].sum(), 0)
        intervals_s[sleeps] = np.maximum(intervals_s[sleeps] * kept, 2 * MAX_GAP_S)
    shifts_s = created_s + np.r_[0, np.cumsum(intervals_s)] - time_s
    middles_s = (time_s[1:] + time_s[:-1]) / 2
    for rows in sensors.values():
        rows[:, 0] += shifts_s[np.searchsorted(middles_s, rows[:, 0])]
    context.clock_assumed = not known_end or abs(spare_s) > MAX_REPAIR_ERROR_S
    outcome = "That is only a guess." if context.clock_assumed else "That repairs it."
    context.note(
        f"Funf's clock was off by up to {np.abs(shifts_s).max():,.0f} s, so the samples were"
        f" moved to when the archive was written. {outcome}"
    )
