"""Place a timeline's points, and estimate the person's state at each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats, Ints
from gaitcore.scoring.estimates import DRUNK_FROM, TIPSY_FROM, Level, level_of, wording_of
from gaitcore.scoring.scales import impairments_of
from gaitcore.timeline.bac_curve import pooled_bac
from gaitcore.timeline.pooled_evidence import pooled_impairment
from gaitcore.timeline.scored_walks import ScoredWalks
from gaitcore.timeline.time_bins import bin_of

RECENT_S = 3600
"""A walk is recent for this long after it ends. The timeline has no point without a recent walk."""

_POINT_INTERVAL_S = 900
"""The time between the regular points that follow a walk."""

_LEVEL_THRESHOLDS = (0, TIPSY_FROM, DRUNK_FROM)
"""The impairment at which each level begins."""


class _States(NamedTuple):
    """The estimates at several times, with NaN where there is none."""

    impairment: Floats
    bac: Floats
    bac_low: Floats
    bac_high: Floats


@dataclass(frozen=True)
class Point:
    """The person's state at one moment."""

    time_s: float
    impairment: float
    """From 0 to 1: the probability of being unsteady, or the BAC on the scale of impairment."""
    bac: float | None
    """The posterior median, in g/dL. None unless a calibrated model scored recent walking."""
    bac_low: float | None
    bac_high: float | None
    """The ends of the BAC's 90% credible interval."""
    walking_seconds: float
    """The scored walking in the hour up to the point."""

    @property
    def calibrated(self) -> bool:
        return self.bac is not None

    @property
    def level(self) -> Level:
        return level_of(self.impairment)

    @property
    def wording(self) -> str:
        return wording_of(self.level, self.calibrated)


@dataclass(frozen=True)
class Timeline:
    """Points in order of time, as an array for each field of `Point`, with NaN for None."""

    time_s: Floats
    impairment: Floats
    bac: Floats
    bac_low: Floats
    bac_high: Floats
    walking_seconds: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, which: slice | Bools | Ints) -> Self:
        return type(self)(*(values[which] for values in vars(self).values()))

    def __iter__(self) -> Iterator[Point]:
        return map(self.point, range(len(self)))

    @property
    def gaps(self) -> Ints:
        """The index of each point that comes after a time without recent walking."""
        return np.flatnonzero(np.diff(self.time_s) > _POINT_INTERVAL_S + 1) + 1

    def point(self, index: int) -> Point:
        """Return one of the points."""
        time_s, impairment, *bacs, walking_s = [each.item(index) for each in vars(self).values()]
        bac, low, high = [None if math.isnan(each) else each for each in bacs]
        return Point(time_s, impairment, bac, low, high, walking_s)


def pool(walks: ScoredWalks, start_s: float = -np.inf, end_s: float = np.inf) -> Timeline:
    """Return the timeline from `start_s` up to `end_s`.

    There is a point after the last walk of each time bin, and one on each quarter hour while a
    walk is recent. For the same points whatever the period, pass all walks within `CONTEXT_S`.
    """
    last_of_bin = np.diff(bin_of(walks.end_s), append=-1) != 0
    ends_s = walks.end_s[last_of_bin]
    quarters_s = (
        ends_s[:, None] // _POINT_INTERVAL_S + 1 + np.arange(RECENT_S // _POINT_INTERVAL_S)
    ) * _POINT_INTERVAL_S
    times_s = np.union1d(ends_s, quarters_s)
    return state_at(walks, times_s[(times_s >= start_s) & (times_s < end_s)])


def state_at(walks: ScoredWalks, times_s: Floats) -> Timeline:
    """Return a point for each of the times. They must be in order, and each have a recent walk.

    Walks that were sent as sober count only where no other walk is recent. They are the baseline
    that the other walks are compared with, so they are no independent evidence.
    """
    sober = walks.sent_as_sober == 1
    has_others = _is_recent(walks.end_s[~sober], times_s)
    states = np.empty((len(_States._fields), len(times_s)))
    for chosen, where in ((~sober, has_others), (sober, ~has_others)):
        if where.any():
            states[:, where] = _states(walks[chosen], times_s[where])
    cumulative_s = np.r_[0, np.cumsum(walks.seconds)]
    walking_s = cumulative_s[walks.end_s.searchsorted(times_s, side="right")]
    walking_s -= cumulative_s[walks.end_s.searchsorted(times_s - RECENT_S)]
    impairment, bac, low, high = states
    return Timeline(times_s, impairment.round(4), bac, low, high, walking_s.round(1))


def _states(walks: ScoredWalks, times_s: Floats) -> _States:
    """Return the person's state at each time.

    The state is the pooled BAC while a walk with a BAC is recent. Recent walks without one, such as
    a guided walk, replace that state only if they reach a higher level.
    """
    has_bac = walks.has_bac
    impairment, bac, low, high = np.full((len(_States._fields), len(times_s)), np.nan)
    if (rows := _is_recent(walks.end_s[has_bac], times_s)).any():
        quantiles = pooled_bac(walks[has_bac], bin_of(times_s[rows]))
        bac[rows], low[rows], high[rows] = quantiles.round(3)
        impairment[rows] = impairments_of(bac[rows])
    others = walks[~has_bac]
    if (rows := _is_recent(others.end_s, times_s)).any():
        latest_s = others.end_s[others.end_s.searchsorted(times_s[rows], side="right") - 1]
        from_evidence = np.full(len(times_s), np.nan)
        from_evidence[rows] = pooled_impairment(others, bin_of(latest_s))
        replaced = rows & (_level_rank(from_evidence) > _level_rank(impairment))
        impairment[replaced] = from_evidence[replaced]
        bac[replaced] = low[replaced] = high[replaced] = np.nan
    return _States(impairment, bac, low, high)


def _level_rank(impairment: Floats) -> Ints:
    """Return 1, 2 or 3 for each impairment's level, and 0 for NaN."""
    return np.asarray(np.digitize(np.nan_to_num(impairment, nan=-1), _LEVEL_THRESHOLDS))


def _is_recent(ends_s: Floats, times_s: Floats) -> Bools:
    """Return whether any of some walks ended in the `RECENT_S` up to each time."""
    latest_s = np.append(-np.inf, ends_s)[ends_s.searchsorted(times_s, "right")]
    return np.asarray(latest_s >= times_s - RECENT_S)
