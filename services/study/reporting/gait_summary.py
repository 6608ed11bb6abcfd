"""What the timeline showed in some stretch of time, and how much walking it rests on."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Literal, Self

import numpy as np

from gaitcore.dose.reports import Diary
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Bools, Floats
from gaitcore.scoring.estimates import TIPSY_FROM
from gaitcore.scoring.scales import DRUNK_BAC
from gaitcore.timeline import ScoredWalks, Timeline
from services.study.estimates.timeline import shown_for_walks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import moment
from services.study.tables import Participant

MIN_WALKING_S = 60
"""Less walking than this contradicts no report."""

Disagreement = Literal["unsteady_without_drinks", "steady_despite_drinks"]


@dataclass(frozen=True)
class GaitSummary:
    """How much walking was scored in a stretch of time, and what the timeline showed.

    `unsteady_minutes` is the walking done while the timeline was unsteady. The fields from
    `peak_at` to `bac_high` are those of the timeline's highest point at a walk.
    `minutes_over_limit` is how long its BAC stood at `limit_bac` or over, and null if it has none.
    """

    walks: int
    walking_minutes: float
    unsteady_minutes: float
    peak_at: datetime
    impairment: float
    wording: str
    calibrated: bool
    bac: float | None
    bac_low: float | None
    bac_high: float | None
    limit_bac: float | None
    minutes_over_limit: float | None


@dataclass(frozen=True)
class GaitHistory:
    """A participant's scored walks, the state that is shown for each, and their timeline."""

    walks: ScoredWalks
    states: Timeline
    timeline: Timeline
    limit_bac: float

    @classmethod
    def load(
        cls, work: UnitOfWork, participant: Participant, start: datetime, end: datetime
    ) -> Self:
        """Load it for the walks that began in a period."""
        limit_bac = participant.alert_bac or participant.study.alert_bac or DRUNK_BAC
        return cls(*shown_for_walks(work, participant, start, end), limit_bac)

    @cached_property
    def unsteady(self) -> Bools:
        """Whether each walk was taken while the timeline was unsteady."""
        return self.states.impairment >= TIPSY_FROM

    @cached_property
    def seconds(self) -> Floats:
        """The length of each walk."""
        return self.walks.seconds

    @cached_property
    def seconds_over_limit(self) -> Floats:
        """The time over the limit up to each point.

        It counts half of the time between two points for each that is over the limit.
        """
        over, steps_s = (self.timeline.bac >= self.limit_bac) / 2, np.diff(self.timeline.time_s)
        steps_s[self.timeline.gaps - 1] = 0
        return np.append(0, np.cumsum((over[:-1] + over[1:]) * steps_s))

    def during(self, start_s: float, end_s: float) -> "GaitStretch":
        """Return the part with the walks that began in a stretch of time, and its points."""
        walks = self.walks.start_s.searchsorted([start_s, end_s]).tolist()
        points = self.timeline.time_s.searchsorted([start_s, end_s], side="right").tolist()
        return GaitStretch(self, slice(*walks), slice(*points))


@dataclass(frozen=True)
class GaitStretch:
    """The walks and the points of a history that lie in a stretch of time."""

    history: GaitHistory
    walk_rows: slice
    point_rows: slice

    @property
    def walks(self) -> ScoredWalks:
        return self.history.walks[self.walk_rows]

    def is_enough(self, which: Bools) -> bool:
        """Return whether these of its walks are enough to contradict a report. A guided one is."""
        guided = self.history.walks.guided[self.walk_rows]
        seconds = self.history.seconds[self.walk_rows]
        return bool(seconds @ which >= MIN_WALKING_S or guided[which].any())

    def disagreement(self, day: date, drinks: float | None, diary: Diary) -> Disagreement | None:
        """Return how these walks, which are one day's, contradict the reports of that day."""
        times_s = self.history.walks.start_s[self.walk_rows]
        unsteady = self.history.unsteady[self.walk_rows]
        if drinks == 0 or (drinks is None and day in diary.dry_days):
            if not unsteady.any():
                return None
            unexplained = unsteady & (diary.bac.at_each(times_s) == 0)
            unexplained &= ~spans.contain(diary.untimed_s, times_s)
            unexplained &= times_s < diary.reported_until_s.get(day, np.inf)
            return "unsteady_without_drinks" if self.is_enough(unexplained) else None
        if any(diary.bac.at(period.end_s) >= DRUNK_BAC for period in diary.periods.get(day, [])):
            drunk = diary.bac.at_each(times_s) >= DRUNK_BAC
            if self.is_enough(drunk) and not unsteady[drunk].any():
                return "steady_despite_drinks"
        return None

    def summary(self) -> GaitSummary | None:
        """Return its summary, or None if it has no walks: no walking means no estimate."""
        history, seconds = self.history, self.history.seconds[self.walk_rows]
        if not len(seconds):
            return None
        highest = self.walk_rows.start + int(history.states.impairment[self.walk_rows].argmax())
        peak = history.states.point(highest)
        has_curve = bool(np.isfinite(history.timeline.bac[self.point_rows]).any())
        return GaitSummary(
            walks=len(seconds),
            walking_minutes=round(float(seconds.sum()) / 60, 1),
            unsteady_minutes=round(float(seconds @ history.unsteady[self.walk_rows]) / 60, 1),
            peak_at=moment(history.walks.start_s[highest]),
            impairment=peak.impairment,
            wording=peak.wording,
            calibrated=peak.calibrated,
            bac=peak.bac,
            bac_low=peak.bac_low,
            bac_high=peak.bac_high,
            limit_bac=history.limit_bac if has_curve else None,
            minutes_over_limit=self._minutes_over_limit() if has_curve else None,
        )

    def _minutes_over_limit(self) -> float:
        total_s = self.history.seconds_over_limit[self.point_rows]
        return round(float(total_s[-1] - total_s[0]) / 60)
