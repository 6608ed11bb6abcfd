"""How many reports were due from each participant, were answered, and were answered on time.

A day is due once it is over, if it lies in the person's period and no lapse reaches it. An answer
is on time if their own phone gave it by the deadline. Every version of a report counts, so that a
later correction takes nothing away, and an early answer about another day gains nothing.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import select

from gaitcore.dose.days import day_of
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, day_start, now
from services.study.people.lapses import lapsed_days
from services.study.tables import Correction, DrinkReport, Notice, Participant
from services.study.tables.drinking import SAME_HOUR

OFFLINE_ALLOWANCE = timedelta(hours=24)
"""How long after its deadline an answer may arrive, if the phone says that it was made by then.

Only the time of arrival is the server's own, so this is also the most that back-dating can gain.
"""


@dataclass
class Counts:
    """How many reports were due, how many of those were answered, and how many on time."""

    due: int = 0
    answered: int = 0
    on_time: int = 0

    def add(self, *, answered: bool, on_time: bool) -> None:
        """Count one report that was due."""
        self.due += 1
        self.answered += answered
        self.on_time += answered and on_time


@dataclass(kw_only=True)
class ComplianceWeek(Counts):
    """The daily reports of seven days, or of fewer at the end. Week 1 begins on the first day."""

    week: int
    first_day: date
    last_day: date
    hourly: Counts = field(default_factory=Counts)


@dataclass(kw_only=True)
class Compliance(Counts):
    """A participant's daily reports, with those of each week and the answers to hourly prompts."""

    participant_id: UUID
    deadline_hours: int
    hourly: Counts = field(default_factory=Counts)
    weeks: list[ComplianceWeek] = field(default_factory=list)


class _Answer(NamedTuple):
    """One version of a report."""

    kind: str
    day: date
    ended_at: datetime | None
    made_at: datetime
    entered_by: str | None
    arrived_at: datetime
    stands: bool
    """Whether it is the report as it is now."""

    def is_on_time(self, deadline: datetime) -> bool:
        is_prompt = self.made_at <= deadline and self.arrived_at <= deadline + OFFLINE_ALLOWANCE
        return is_prompt and self.entered_by == "device"


def compliance_of(work: UnitOfWork, people: Sequence[Participant]) -> list[Compliance]:
    """Return the compliance of each of some participants. It takes four queries for any number."""
    ids = [each.id for each in people]
    answers, lapsed = _answers(work, ids), lapsed_days(work, people)
    prompts: dict[UUID, list[Any]] = defaultdict(list)
    asked = select(Notice.participant_id, Notice.day, Notice.about, Notice.stale_at)
    asked = asked.where(Notice.participant_id.in_(ids), Notice.kind == "hourly_prompt")
    for row in work.session.execute(asked):
        prompts[row.participant_id].append(row)
    return [_count(each, answers[each.id], prompts[each.id], lapsed[each.id]) for each in people]


def finished_days(participant: Participant) -> Days:
    """Return the days of a period that are over. Without a first day, it is that of enrolment."""
    zone = participant.zone
    yesterday = day_of(now().timestamp(), zone) - timedelta(1)
    first = participant.starts_on or day_of(participant.created_at.timestamp(), zone)
    return Days(first, min(participant.ends_on or yesterday, yesterday))


def _count(
    participant: Participant, answers: list[_Answer], prompts: list[Any], lapsed: list[Days]
) -> Compliance:
    zone, days = participant.zone, finished_days(participant)
    hours = participant.study.report_deadline_hours
    total = Compliance(participant_id=participant.id, deadline_hours=hours)
    total.weeks = [
        ComplianceWeek(week=n, first_day=week.first, last_day=week.last)
        for n, week in enumerate(days.in_parts(7), 1)
    ]
    due = {
        day: total.weeks[n // 7]
        for n, day in enumerate(days)
        if not any(day in each for each in lapsed)
    }
    daily = defaultdict(list)
    for answer in answers:
        if answer.kind == "daily":
            daily[answer.day].append(answer)
    for day, week in due.items():
        end = day_start(day + timedelta(1), zone)
        whole = [each for each in daily[day] if each.made_at >= end]
        _tally(whole, end + timedelta(hours=hours), total, week)
    hourly = [each for each in answers if each.kind == "hourly"]
    hourly.sort(key=lambda each: each.ended_at or each.made_at)
    ends = [each.ended_at or each.made_at for each in hourly]
    for prompt in prompts:
        if prompt.day in due:
            first = bisect_right(ends, prompt.about - SAME_HOUR)
            near = hourly[first : bisect_left(ends, prompt.about + SAME_HOUR)]
            _tally(near, prompt.stale_at, total.hourly, due[prompt.day].hourly)
    return total


def _tally(versions: list[_Answer], deadline: datetime, *counts: Counts) -> None:
    answered = any(each.stands for each in versions)
    on_time = any(each.is_on_time(deadline) for each in versions)
    for each in counts:
        each.add(answered=answered, on_time=on_time)


def _answers(work: UnitOfWork, ids: list[UUID]) -> dict[UUID, list[_Answer]]:
    """Return every version of some participants' reports.

    The first arrived when its report was created, and each other when the one before was replaced.
    """
    columns: tuple[Any, ...] = DrinkReport.kind, DrinkReport.day, DrinkReport.ended_at
    columns += DrinkReport.made_at, DrinkReport.entered_by
    keys: tuple[Any, ...] = DrinkReport.participant_id, DrinkReport.id, DrinkReport.created_at
    query = select(*keys, *columns).where(DrinkReport.participant_id.in_(ids))
    reports = work.session.execute(query).all()
    arrived_at = {report_id: created_at for _, report_id, created_at, *_ in reports}
    history = select(
        Correction.participant_id,
        Correction.record_id,
        Correction.corrected_at,
        Correction.old_values,
    ).where(Correction.participant_id.in_(ids), Correction.kind == "drink_report")
    found: dict[UUID, list[_Answer]] = defaultdict(list)
    for owner, report_id, replaced_at, old in work.session.execute(
        history.order_by(Correction.corrected_at)
    ):
        # A deleted report took its time of arrival with it, and the latest possible one stands in.
        if former := _former(old, arrived_at.get(report_id, replaced_at)):
            found[owner].append(former)
        arrived_at[report_id] = replaced_at
    for owner, report_id, _, kind, day, ended_at, made_at, by in reports:
        found[owner].append(_Answer(kind, day, ended_at, made_at, by, arrived_at[report_id], True))
    return found


def _former(old: Mapping[str, Any], arrived_at: datetime) -> _Answer | None:
    """Read a replaced version, unless the release that stored it kept too little."""
    if not all(old.get(name) for name in ("kind", "day", "made_at")):
        return None
    return _Answer(
        kind=old["kind"],
        day=date.fromisoformat(old["day"]),
        ended_at=datetime.fromisoformat(old["ended_at"]) if old.get("ended_at") else None,
        made_at=datetime.fromisoformat(old["made_at"]),
        entered_by=old.get("entered_by"),
        arrived_at=arrived_at,
        stands=False,
    )
