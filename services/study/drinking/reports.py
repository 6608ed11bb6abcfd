"""Drink reports: daily ones, and hourly ones that give the drinks of the past hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import select

from gaitcore.dose import ReportKind
from gaitcore.dose.days import day_of, local_s
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import Period, check_clock, day_start
from services.study.people import participants
from services.study.tables import DrinkReport, Participant

MAX_DRINKS = {"daily": 60, "hourly": 25}

_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Answer:
    """A report as it was given."""

    kind: ReportKind
    drinks: float
    day: date | None = None
    started_at: datetime | None = None
    ended_at: datetime | None = None
    place: str | None = None
    company: str | None = None


def add_report(
    work: UnitOfWork, participant: Participant, answer: Answer
) -> tuple[DrinkReport, bool]:
    """The report, and whether it is new. A second for a day or an hour corrects the first."""
    values = _checked(participant, answer)
    locks.lock_labels(work, participant)
    earlier = _clashing(work, participant, values)
    same = "day" if answer.kind == "daily" else "ended_at"
    for other in earlier:
        if getattr(other, same) != values[same]:
            raise _clash(other)
    report = earlier[0] if earlier else DrinkReport(participant_id=participant.id)
    _save(work, report, values)
    return report, not earlier


def correct_report(work: UnitOfWork, report: DrinkReport, answer: Answer) -> None:
    values = _checked(report.participant, answer)
    locks.lock_labels(work, report.participant)
    for other in _clashing(work, report.participant, values):
        if other is not report:
            raise _clash(other)
    _save(work, report, values)


def list_reports(
    work: UnitOfWork, participant: Participant, period: Period, page: PageRequest
) -> Page[DrinkReport]:
    query = select(DrinkReport).filter_by(participant_id=participant.id)
    query = query.where(period.holds(DrinkReport.about))
    return paginate(work, query, page, DrinkReport.about, DrinkReport.id)


def drinks_of_day(reports: Sequence[DrinkReport]) -> float | None:
    """From all of one day's reports. The hourly ones alone leave the rest of it unknown."""
    hourly = sum(report.drinks for report in reports if report.kind == "hourly")
    return next((max(report.drinks, hourly) for report in reports if report.kind == "daily"), None)


def _save(work: UnitOfWork, report: DrinkReport, values: dict[str, Any]) -> None:
    for name, value in values.items():
        setattr(report, name, value)
    work.session.add(report)
    work.session.flush()


def _clashing(
    work: UnitOfWork, participant: Participant, values: dict[str, Any]
) -> list[DrinkReport]:
    query = select(DrinkReport).filter_by(participant_id=participant.id, kind=values["kind"])
    if values["kind"] == "daily":
        clash = DrinkReport.day == values["day"]
        if values["started_at"]:
            clash |= (DrinkReport.started_at < values["ended_at"]) & (
                DrinkReport.ended_at > values["started_at"]
            )
        return list(work.session.scalars(query.where(clash)))
    return list(work.session.scalars(query.where(DrinkReport.is_for_hour(values["about"]))))


def _clash(other: DrinkReport) -> ConflictError:
    what = "day or drinking time" if other.kind == "daily" else "hour"
    return ConflictError(f"Report {other.id} covers the same {what}. Correct or delete that one.")


def _checked(participant: Participant, answer: Answer) -> dict[str, Any]:
    if answer.drinks > MAX_DRINKS[answer.kind]:
        raise InvalidError(
            f"drinks is {answer.drinks:g}, and the most for this kind of report is"
            f" {MAX_DRINKS[answer.kind]}. Count standard drinks, not grams or millilitres."
        )
    for name in ("started_at", "ended_at"):
        if time := getattr(answer, name):
            check_clock(name, time)
    if answer.started_at and answer.ended_at and answer.ended_at < answer.started_at:
        raise InvalidError(
            "ended_at lies before started_at. After midnight, the end has the next day's date."
        )
    timing = (_daily if answer.kind == "daily" else _hourly)(participant, answer)
    participants.check_not_withdrawn(participant, timing["about"])
    return vars(answer) | timing


def _daily(participant: Participant, answer: Answer) -> dict[str, Any]:
    day, start, end, zone = answer.day, answer.started_at, answer.ended_at, participant.zone
    if day is None:
        raise InvalidError("A daily report needs its day.")
    about = day_start(day, zone)
    check_clock("day", about)
    if not answer.drinks:
        return {"day": day, "about": about, "started_at": None, "ended_at": None}
    if start is None or end is None:
        raise InvalidError("A report of drinks needs started_at and ended_at.")
    if end - start > 24 * _HOUR:
        raise InvalidError("The drinking lasts over 24 hours. Report each day apart.")
    if answer.drinks > MAX_DRINKS["hourly"] * max((end - start) / _HOUR, 1):
        raise InvalidError(f"That is over {MAX_DRINKS['hourly']} drinks an hour. Check the times.")
    if not local_s(day, 0, zone) <= start.timestamp() < local_s(day + timedelta(1), 12, zone):
        raise InvalidError(
            f"started_at is {start.astimezone(zone):%Y-%m-%d %H:%M} in {zone}, which is neither"
            f" on {day} nor in the night after it."
        )
    return {"day": day, "about": about, "started_at": start, "ended_at": end}


def _hourly(participant: Participant, answer: Answer) -> dict[str, Any]:
    if (end := answer.ended_at) is None:
        raise InvalidError("An hourly report needs ended_at: the end of the hour it is about.")
    if answer.started_at not in (None, end - _HOUR):
        raise InvalidError(
            "An hourly report covers the hour before ended_at. Leave started_at out."
        )
    day = day_of((end - _HOUR / 2).timestamp(), participant.zone)
    return {"day": day, "about": end, "started_at": end - _HOUR, "ended_at": end}
