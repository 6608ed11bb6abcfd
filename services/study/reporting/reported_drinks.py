"""The drinks that several participants reported day by day, and those days week by week."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, func, select

from gaitcore.dose.days import day_of
from gaitcore.dose.measures import is_heavy_day
from services.study.drinking.reports import drinks_of_day
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, now
from services.study.tables import DrinkReport, Participant

DrinksByDay = Mapping[date, float]
"""One person's drinks on the days for which they are known. No other day is in it."""


@dataclass(frozen=True)
class ReportedDrinking:
    """What one person reported for the days from `first` to `last`.

    `drinks` and `heavy_days` count the `days_reported` alone, and are null without any.
    `days_expected` leaves out the unreported days on which the person took no part.
    """

    first: date
    last: date
    days_expected: int
    days_reported: int
    drinks: float | None
    heavy_days: int | None


def reported_drinks(
    work: UnitOfWork, days: Days, *which: ColumnElement[bool]
) -> dict[UUID, dict[date, float]]:
    """Return some participants' drinks on the days for which they have a daily report."""
    key = DrinkReport.participant_id, DrinkReport.day
    columns: tuple[Any, ...] = DrinkReport.kind, DrinkReport.drinks, DrinkReport.about
    columns += DrinkReport.speaks_until, DrinkReport.day_was_over
    query = select(*key, *columns).join(Participant).order_by(*key)
    query = query.where(*which, DrinkReport.day.between(*days.ends))
    rows: Sequence[Any] = work.session.execute(query).all()
    found: dict[UUID, dict[date, float]] = defaultdict(dict)
    for (person_id, day), reports in groupby(rows, lambda row: row[:2]):
        if (drinks := drinks_of_day(list(reports))) is not None:
            found[person_id][day] = drinks
    return found


def hourly_drinks(
    work: UnitOfWork, days: Days, *which: ColumnElement[bool]
) -> dict[UUID, dict[date, float]]:
    """Return the sum of some participants' hourly reports, on the days when those have a drink."""
    key = DrinkReport.participant_id, DrinkReport.day
    query = select(*key, func.sum(DrinkReport.drinks)).join(Participant).group_by(*key)
    query = query.where(*which, DrinkReport.day.between(*days.ends))
    query = query.where(DrinkReport.kind == "hourly", DrinkReport.drinks > 0)
    found: dict[UUID, dict[date, float]] = defaultdict(dict)
    for person_id, day, drinks in work.session.execute(query):
        found[person_id][day] = drinks
    return found


def latest_day(participant: Participant, drinks: DrinksByDay) -> date:
    """Return the day on which a person's figures end: yesterday, or today once it is reported."""
    today = day_of(now().timestamp(), participant.zone)
    return today if today in drinks else today - timedelta(1)


def whole_weeks(last: date, weeks: int) -> Days:
    """Return so many times seven days up to `last`, so that each weekday counts as often."""
    return Days(last - timedelta(7 * weeks - 1), last)


def expected_days(participant: Participant, days: Days) -> set[date]:
    """Return those of some days that lie in a person's period, and before any withdrawal."""
    left_at = participant.withdrawn_at
    left = day_of(left_at.timestamp(), participant.zone) if left_at else date.max
    return {day for day in days if day < left and participant.takes_part_on(day)}


def add_up(participant: Participant, drinks: DrinksByDay, days: Days) -> ReportedDrinking:
    """Add up what a person reported for some days."""
    known = {day: drinks[day] for day in days if day in drinks}
    grams, sex = participant.study.drink_grams, participant.sex
    return ReportedDrinking(
        first=days.first,
        last=days.last,
        days_expected=len(expected_days(participant, days) | known.keys()),
        days_reported=len(known),
        drinks=round(sum(known.values()), 2) if known else None,
        heavy_days=sum(is_heavy_day(n, grams, sex) for n in known.values()) if known else None,
    )


def by_week(participant: Participant, drinks: DrinksByDay, days: Days) -> list[ReportedDrinking]:
    """Add up each seven of some days, from the first on."""
    firsts = list(days)[::7]
    return [add_up(participant, drinks, Days(day, day + timedelta(6))) for day in firsts]
