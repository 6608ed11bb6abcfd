"""Read which of a participant's walking was set aside, and why."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, select

from gaitcore.walking.reasons import Reason, SetAside, joined, seconds_by_reason
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Period, epoch_s, in_bounds, moment
from services.study.tables import Batch, Participant, Walk

_IN_PERIOD = (
    select(epoch_s(Walk.start), epoch_s(Walk.end), Walk.steps, Walk.set_aside)
    .where(Walk.participant_id == bindparam("participant"), Walk.set_aside.is_not(None))
    .where(~Walk.clock_assumed, in_bounds(Walk.start))
    .order_by(Walk.start)
)


@dataclass(frozen=True)
class SetAsideSpan:
    """Walking that counts as walking and steps, but could not be compared with a baseline."""

    start: datetime
    end: datetime
    reason: Reason


@dataclass(frozen=True)
class SetAsideTotal:
    """How much walking was set aside for one reason."""

    reason: Reason
    minutes: float


def in_period(work: UnitOfWork, participant: Participant, period: Period) -> list[SetAside]:
    """Return the set-aside walking that began in a period and has a known time, in order."""
    during = {"participant": participant.id, **period.bounds}
    rows: Iterable[Any] = work.session.execute(_IN_PERIOD, during)
    return [SetAside(*row) for row in rows]


def of_batch(batch: Batch) -> list[SetAsideSpan]:
    """Return what was set aside of the walking that a batch added."""
    parts = (
        SetAside(walk.start.timestamp(), walk.end.timestamp(), walk.steps, walk.set_aside)
        for walk in batch.set_aside_walks
        if walk.set_aside
    )
    return [SetAsideSpan(moment(e.start_s), moment(e.end_s), e.reason) for e in joined(parts)]


def totals(parts: Iterable[SetAside]) -> list[SetAsideTotal]:
    """Add up the minutes for each reason, the longest first."""
    by_reason = seconds_by_reason(parts)
    return [SetAsideTotal(reason, round(seconds / 60, 2)) for reason, seconds in by_reason.items()]
