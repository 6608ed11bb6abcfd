"""One drinking day in detail: its walks, and the BAC that the reports give through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import select

from gaitcore.dose.days import day_span_s
from gaitcore.dose.wrist import WristLevels
from gaitcore.numerics.arrays import Floats
from gaitcore.timeline import Point, Timeline
from gaitcore.walking.reasons import SetAside, joined
from services.study.drinking import wrist
from services.study.estimates.timeline import pool_period
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, moment
from services.study.ingest import set_aside
from services.study.reporting.drinking_log import diary_around
from services.study.tables import Participant, Prediction

_CURVE_STEP_S = 120


@dataclass(frozen=True)
class Night:
    """A drinking day's predictions and timeline, and the curve of BAC that its reports give."""

    date: date
    walks: Sequence[Prediction]
    timeline: Timeline
    set_aside: list[SetAside]
    times_s: Floats
    reported_bac: Floats
    """The BAC in g/dL at each of `times_s`, or NaN where the reports leave it unknown."""
    wrist: WristLevels

    @property
    def bac_peak(self) -> Point | None:
        """The timeline's point with the highest BAC, if any has one."""
        bac = self.timeline.bac
        return self.timeline.point(int(np.nanargmax(bac))) if np.isfinite(bac).any() else None

    @property
    def unsteadiness_peak(self) -> Point | None:
        """The highest of the timeline's points that have no BAC, if there is any."""
        others = self.timeline[np.isnan(self.timeline.bac)]
        return others.point(int(others.impairment.argmax())) if len(others) else None


def night_of(work: UnitOfWork, participant: Participant, day: date) -> Night:
    """Return one drinking day of a participant in detail."""
    days = Days(day, day)
    _, diary = diary_around(work, participant, days)
    start_s, end_s = day_span_s(day, participant.zone)
    times_s = np.arange(start_s, end_s + 1, _CURVE_STEP_S)
    known = ((diary.known_s[:, :1] <= times_s) & (times_s <= diary.known_s[:, 1:])).any(axis=0)
    current = select(Prediction).filter_by(
        participant_id=participant.id, superseded_at=None, clock_assumed=False
    )
    during = current.where(days.period(participant.zone).holds(Prediction.start))
    walks = work.session.scalars(during.order_by(Prediction.start)).all()
    _, timeline = pool_period(work, participant, moment(start_s), moment(end_s))
    left_out = joined(set_aside.in_period(work, participant, days.period(participant.zone)))
    reported_bac = np.where(known, diary.bac.at_each(times_s), np.nan)
    levels = wrist.load_levels(work, participant, days.period(participant.zone))
    return Night(day, walks, timeline, left_out, times_s, reported_bac, levels)
