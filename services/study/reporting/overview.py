"""A whole study week by week: enrolment, reports, coverage, drinking and alerts."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from uuid import UUID

from sqlalchemy import ColumnElement, Double, Grouping, Integer, Uuid, func, literal, select, true
from sqlalchemy.dialects.postgresql import ARRAY

from gaitcore.dose.days import day_of, day_span_s
from gaitcore.dose.measures import is_heavy_day
from services.study.access import audit
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, now
from services.study.reporting.reported_drinks import reported_drinks
from services.study.tables import Batch, Notice, Participant, Study, Walk

PersonDay = tuple[UUID, date]


@dataclass
class Totals:
    """What a study's participants add up to over some days. A share is None without any day."""

    days: Days
    joined: int = 0
    withdrew: int = 0
    taking_part: int = 0
    """At the end of the days."""
    person_days: int = 0
    """The days on which someone took part, counted once they are over."""
    answered_days: int = 0
    signal_days: int = 0
    walking_days: int = 0
    drinks: list[float] = field(default_factory=list)
    """Those of each reported day, also from before the person joined."""
    heavy_days: int = 0
    alerted: list[UUID] = field(default_factory=list)
    """The participant of each alert."""

    @property
    def answered_share(self) -> float | None:
        return _share(self.answered_days, self.person_days)

    @property
    def signal_share(self) -> float | None:
        return _share(self.signal_days, self.person_days)

    @property
    def walking_share(self) -> float | None:
        return _share(self.walking_days, self.person_days)

    @property
    def drinks_per_week(self) -> float | None:
        return _share(7 * sum(self.drinks), len(self.drinks))

    @property
    def heavy_share(self) -> float | None:
        return _share(self.heavy_days, len(self.drinks))

    @property
    def alerts(self) -> int:
        return len(self.alerted)


def weekly_totals(work: UnitOfWork, study: Study, days: Days) -> list[Totals]:
    """Return the totals of each week of some days, which begin on a Monday.

    Someone takes part from their first day until their last, or until they withdraw. Without a
    first day it is that of their enrolment, or of their first recording if that is earlier.
    Recordings are put to days by the zone that they were then in.
    """
    audit.note_whole_study(work, study)
    weeks = [Totals(Days(day, min(day + timedelta(6), days.last))) for day in list(days)[::7]]
    week_of = {day: week for week in weeks for day in week.days}
    reported = reported_drinks(work, days, Participant.study_id == study.id)
    people = _participants(work, study)
    bounds = _day_bounds([person for person, _ in people], days)
    walking = _days_with(work, bounds, Walk, Walk.set_aside.is_(None))
    signal = walking | _days_with(work, bounds, Batch, Batch.signal_seconds > 0)
    for person, first_at in people:
        joined, today = (day_of(time.timestamp(), person.zone) for time in (first_at, now()))
        joined = person.starts_on or joined
        left = person.withdrawn_at and day_of(person.withdrawn_at.timestamp(), person.zone)
        for week in weeks:
            week.joined += joined in week.days
            week.withdrew += bool(left and left in week.days)
            is_enrolled = joined <= week.days.last < (left or date.max)
            week.taking_part += is_enrolled and person.takes_part_on(week.days.last)
        last = min((left or today) - timedelta(1), person.ends_on or date.max, days.last)
        for day in Days(max(joined, days.first), last):
            week = week_of[day]
            week.person_days += 1
            week.answered_days += day in reported[person.id]
            week.signal_days += (person.id, day) in signal
            week.walking_days += (person.id, day) in walking
        for day, drinks in reported[person.id].items():
            week_of[day].drinks.append(drinks)
            week_of[day].heavy_days += is_heavy_day(drinks, study.drink_grams, person.sex)
    alerts = select(Notice.participant_id, Notice.day).join(Participant)
    alerts = alerts.where(Participant.study_id == study.id, Notice.kind == "alert")
    for person_id, day in work.session.execute(alerts.where(Notice.day.between(*days.ends))):
        week_of[day].alerted.append(person_id)
    return weeks


def _participants(work: UnitOfWork, study: Study) -> list[tuple[Participant, datetime]]:
    """Return each participant, and when they began to take part."""
    theirs = (Batch.participant_id == Participant.id) & ~Batch.clock_assumed
    recorded_at = select(func.min(Batch.end)).where(theirs).scalar_subquery()
    query = select(Participant, func.least(Participant.created_at, recorded_at))
    query = query.filter_by(study_id=study.id)
    return list(work.session.execute(query))


@dataclass(frozen=True)
class _DayBounds:
    """When some days begin and end for each participant."""

    days: list[date]
    starts_s: list[float]
    """The start of each day and of the one after the last, for one zone after another."""
    places: dict[UUID, int]
    """Where each participant's zone begins in `starts_s`."""


def _day_bounds(people: list[Participant], days: Days) -> _DayBounds:
    """Work out the bounds of some days, once for each zone.

    PostgreSQL cannot do this: it may lack a zone's name, and it knows nothing of journeys.
    """
    zones = {person.id: person.zone for person in people}
    dates = list(Days(days.first, days.last + timedelta(1)))
    place_of = {zone: n * len(dates) for n, zone in enumerate(set(zones.values()))}
    return _DayBounds(
        days=list(days),
        starts_s=[day_span_s(day, zone)[0] for zone in place_of for day in dates],
        places={person_id: place_of[zone] for person_id, zone in zones.items()},
    )


def _days_with(
    work: UnitOfWork, bounds: _DayBounds, table: type[Batch | Walk], condition: ColumnElement[bool]
) -> set[PersonDay]:
    """Return the days on which each participant has a dated batch or walk that meets a condition.

    It looks each day up in an index, which is far quicker than reading all their rows.
    """
    ids = literal(list(bounds.places), ARRAY(Uuid))
    places = literal(list(bounds.places.values()), ARRAY(Integer))
    people = func.unnest(ids, places).table_valued("id", "place").render_derived()
    days = func.generate_series(0, len(bounds.days) - 1).table_valued("n").render_derived()
    starts_s = Grouping(literal(bounds.starts_s, ARRAY(Double)))
    # PostgreSQL counts an array's elements from 1.
    start, end = (func.to_timestamp(starts_s[people.c.place + days.c.n + n]) for n in (1, 2))
    time = Batch.end if table is Batch else Walk.start
    first = select(time).where(
        table.participant_id == people.c.id, time >= start, time < end, ~table.clock_assumed
    )
    found = first.where(condition).order_by(time).limit(1).scalar_subquery()
    query = select(people.c.id, days.c.n).join_from(people, days, true())
    rows = work.session.execute(query.where(found.is_not(None)))
    return {(person_id, bounds.days[n]) for person_id, n in rows}


def _share(part: float, whole: int) -> float | None:
    return part / whole if whole else None
