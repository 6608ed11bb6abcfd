"""Drink reports: daily ones, and hourly ones that give the drinks of the past hour."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import select

from gaitcore.dose import ReportKind
from gaitcore.dose.beverages import Beverage, standard_drinks
from gaitcore.dose.days import local_s
from gaitcore.dose.zones import zone_at
from services.study.access.permissions import Caller
from services.study.drinking import corrections
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import Period, check_clock, day_of_hour, day_start, now
from services.study.people import participants
from services.study.tables import DrinkReport, Participant

MAX_DRINKS = {"daily": 60, "hourly": 25}
MAX_USUAL = 5

_USUAL_FROM_REPORTS = 40
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class ReportInput:
    """A report as it was given, before it is checked."""

    kind: ReportKind
    drinks: float | None
    day: date | None = None
    started_at: datetime | None = None
    ended_at: datetime | None = None
    place: str | None = None
    company: str | None = None
    made_at: datetime | None = None
    beverages: list[dict[str, float]] | None = None
    """The `ml`, `percent` and `count` of each, in place of `drinks`."""


def add_report(
    work: UnitOfWork, caller: Caller, participant: Participant, answer: ReportInput
) -> tuple[DrinkReport, bool]:
    """Store a report. Returns it, and whether it is new.

    A second report for the same day or hour corrects the first, unless it is a phone's that was
    held up, and was made before the first.
    """
    values = _checked_values(participant, answer)
    locks.lock_labels(work, participant)
    earlier = _overlapping(work, participant, values)
    same = "day" if answer.kind == "daily" else "ended_at"
    for other in earlier:
        if getattr(other, same) != values[same]:
            raise _overlap_error(other)
    report = earlier[0] if earlier else DrinkReport(participant=participant)
    if values["beverages"] is None and values["drinks"] == report.drinks:
        values["beverages"] = report.beverages  # as when an export is imported again
    both_by_phone = caller.role == report.entered_by == "device"
    if not (both_by_phone and values["made_at"] < report.made_at):
        corrections.save(work, caller, report, values)
    return report, not earlier


def correct_report(
    work: UnitOfWork, caller: Caller, report: DrinkReport, answer: ReportInput
) -> None:
    """Replace a report's content, unless it would then overlap another report."""
    values = _checked_values(report.participant, answer)
    corrections.lock(work, report)
    for other in _overlapping(work, report.participant, values):
        if other is not report:
            raise _overlap_error(other)
    corrections.save(work, caller, report, values)


def list_reports(
    work: UnitOfWork, participant: Participant, period: Period, page: PageRequest
) -> Page[DrinkReport]:
    """Return a page of a participant's reports about a period."""
    query = select(DrinkReport).filter_by(participant_id=participant.id)
    query = query.where(period.holds(DrinkReport.about))
    return paginate(work, query, page, DrinkReport.about, DrinkReport.id)


def usual_beverages(work: UnitOfWork, participant: Participant) -> list[dict[str, float]]:
    """Return the sizes and strengths in a participant's latest reports, the most frequent first."""
    query = select(DrinkReport.beverages).filter_by(participant_id=participant.id)
    latest = query.where(DrinkReport.beverages.is_not(None)).order_by(DrinkReport.about.desc())
    reports = work.session.scalars(latest.limit(_USUAL_FROM_REPORTS))
    times = Counter((each["ml"], each["percent"]) for poured in reports for each in poured or ())
    return [{"ml": ml, "percent": percent} for (ml, percent), _ in times.most_common(MAX_USUAL)]


def has_times(work: UnitOfWork, participant: Participant, day: date) -> bool:
    """Return whether a day has a daily report that says when the drinking was."""
    query = select(DrinkReport.started_at).filter_by(
        participant_id=participant.id, kind="daily", day=day
    )
    return work.session.scalar(query) is not None


def drinks_of_day(reports: Sequence[DrinkReport]) -> float | None:
    """Return a day's drinks: its daily report, or the sum of its hourly ones if that is more.

    The hours after the daily report was made are added to it. Without a daily report it is None,
    since hourly ones leave the rest of the day unknown.
    """
    if (daily := next((each for each in reports if each.kind == "daily"), None)) is None:
        return None
    hourly = [each for each in reports if each.kind == "hourly"]
    later = sum(each.drinks for each in hourly if each.about - _HOUR / 2 >= daily.made_at)
    return max(daily.drinks + later, sum(each.drinks for each in hourly))


def _overlapping(
    work: UnitOfWork, participant: Participant, values: dict[str, Any]
) -> list[DrinkReport]:
    """Return the stored reports of the same kind that cover the same day, time or hour."""
    query = select(DrinkReport).filter_by(participant_id=participant.id, kind=values["kind"])
    if values["kind"] == "daily":
        overlaps = DrinkReport.day == values["day"]
        if values["started_at"]:
            overlaps |= (DrinkReport.started_at < values["ended_at"]) & (
                DrinkReport.ended_at > values["started_at"]
            )
        return list(work.session.scalars(query.where(overlaps)))
    return list(work.session.scalars(query.where(DrinkReport.is_for_hour(values["about"]))))


def _overlap_error(other: DrinkReport) -> ConflictError:
    what = "day or drinking time" if other.kind == "daily" else "hour"
    return ConflictError(f"Report {other.id} covers the same {what}. Correct or delete that one.")


def _checked_values(participant: Participant, answer: ReportInput) -> dict[str, Any]:
    """Check an answer, and return the values of its report's columns."""
    drinks = _checked_drinks(answer, participant.study.drink_grams)
    for name in ("started_at", "ended_at", "made_at"):
        if time := getattr(answer, name):
            check_clock(name, time)
    if answer.started_at and answer.ended_at and answer.ended_at < answer.started_at:
        raise InvalidError(
            "ended_at lies before started_at. After midnight, the end has the next day's date."
        )
    if answer.kind == "daily":
        timing = _daily_times(participant, answer, drinks)
    else:
        timing = _hourly_times(participant, answer)
    participants.check_not_withdrawn(participant, timing["about"])
    made_at = min(answer.made_at or now(), now())
    return vars(answer) | timing | {"drinks": drinks, "made_at": made_at}


def _checked_drinks(answer: ReportInput, drink_grams: float) -> float:
    """Return an answer's standard drinks. A reply sent back has both, which then have to agree."""
    most = MAX_DRINKS[answer.kind]
    if answer.beverages is None:
        if answer.drinks is None:
            raise InvalidError("A report needs drinks, or else beverages.")
        if answer.drinks > most:
            raise InvalidError(
                f"drinks is {answer.drinks:g}, and the most for this kind of report is {most}."
                " Count standard drinks, not grams or millilitres."
            )
        return answer.drinks
    poured = (Beverage(each["ml"], each["percent"], each["count"]) for each in answer.beverages)
    drinks = standard_drinks(poured, drink_grams)
    if answer.drinks not in (None, drinks):
        raise InvalidError(f"The beverages come to {drinks:g} drinks. Send them without drinks.")
    if drinks > most:
        raise InvalidError(
            f"The beverages come to {drinks:.0f} standard drinks, and the most for this kind of"
            f" report is {most}. Check each size and strength."
        )
    return drinks


def _daily_times(participant: Participant, answer: ReportInput, drinks: float) -> dict[str, Any]:
    day, start, end, zone = answer.day, answer.started_at, answer.ended_at, participant.zone
    if day is None:
        raise InvalidError("A daily report needs its day.")
    about = day_start(day, zone)
    check_clock("day", about)
    if not drinks or (start is None and end is None):
        return {"day": day, "about": about, "started_at": None, "ended_at": None}
    if start is None or end is None:
        raise InvalidError("A report of drinks needs started_at and ended_at, or neither.")
    if end - start > 24 * _HOUR:
        raise InvalidError("The drinking lasts over 24 hours. Report each day apart.")
    if drinks > MAX_DRINKS["hourly"] * max((end - start) / _HOUR, 1):
        raise InvalidError(f"That is over {MAX_DRINKS['hourly']} drinks an hour. Check the times.")
    if not local_s(day, 0, zone) <= start.timestamp() < local_s(day + timedelta(1), 12, zone):
        raise InvalidError(
            f"started_at is {start.astimezone(zone):%Y-%m-%d %H:%M} in"
            f" {zone_at(zone, start.timestamp())}, which is neither on {day} nor in the night"
            " after it."
        )
    return {"day": day, "about": about, "started_at": start, "ended_at": end}


def _hourly_times(participant: Participant, answer: ReportInput) -> dict[str, Any]:
    if (end := answer.ended_at) is None:
        raise InvalidError("An hourly report needs ended_at: the end of the hour it is about.")
    if answer.started_at not in (None, end - _HOUR):
        raise InvalidError(
            "An hourly report covers the hour before ended_at. Leave started_at out."
        )
    day = day_of_hour(end, participant.zone)
    return {"day": day, "about": end, "started_at": end - _HOUR, "ended_at": end}
