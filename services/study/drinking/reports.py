"""Drink reports: daily ones, and hourly ones that give the drinks of the past hour."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Select, select
from sqlalchemy.orm import aliased

from gaitcore.dose import ReportKind
from gaitcore.dose.beverages import Beverage, standard_drinks
from gaitcore.dose.days import local_s
from gaitcore.dose.zones import zone_at
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.spreadsheets import without_formulas
from services.study.infra.times import Period, check_clock, day_start, now
from services.study.people import facts
from services.study.people.facts import Result, Saved
from services.study.people.travel import place_report
from services.study.tables import DrinkReport, Participant
from services.study.tables.drinking import SAME_HOUR

MAX_DRINKS = {"daily": 60, "hourly": 25}
MAX_USUAL = 5

_USUAL_FROM_REPORTS = 40
_HOUR = timedelta(hours=1)
_REACH_DAYS = 3
"""Reports whose days are further apart than this cannot overlap."""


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
    work: UnitOfWork,
    caller: Caller,
    participant: Participant,
    answer: ReportInput,
    *,
    partial: bool = False,
) -> Saved[DrinkReport]:
    """Store a report. A second one for the same day or hour corrects the first.

    A `partial` answer, such as a sheet's row, may lack fields that the stored report has. Those
    stay. Neither it nor a phone's answer that was held up replaces a report that was made later.
    """
    values = _checked_values(caller, participant, answer)
    earlier = _overlapping(work, participant, values)
    same = "day" if answer.kind == "daily" else "ended_at"
    for other in earlier:
        if getattr(other, same) != values[same]:
            raise _overlap_error(other)
    if not earlier:
        return facts.save(work, caller, DrinkReport(participant=participant), values)
    report = earlier[0]
    if values["drinks"] == report.drinks:
        values["beverages"] = values["beverages"] or report.beverages
    may_be_late = partial or caller.role == report.entered_by == "device"
    if may_be_late and values["made_at"] < report.made_at:
        return facts.leave(work, report, "outdated")
    if partial and not answer.made_at and _repeats_the_log(work, report, values):
        return facts.leave(work, report, "unchanged")
    if partial:
        if report.started_at and not values["started_at"] and values["drinks"] != report.drinks:
            return facts.leave(work, report, "less_exact")
        values |= _left_unsaid(report, values)
    return _replace(work, caller, report, values)


def add_reports(
    work: UnitOfWork, caller: Caller, participant: Participant, answers: Mapping[int, ReportInput]
) -> dict[int, Result]:
    """Store many partial answers as `add_report` does, and return the result of each by number.

    Those that are new or unchanged take a few statements in all. The rest go one by one.
    """
    results: dict[int, Result] = {}
    checked = {}
    for number, answer in answers.items():
        try:
            checked[number] = _checked_values(caller, participant, answer)
        except InvalidError as error:
            results[number] = error
    if not checked:
        return results
    query = _reports_near(checked.values())
    stored = facts.lock_and_find(work, participant, query)
    readable = facts.readable(work, participant, query) if stored else set()
    taken: dict[int, list[tuple[dict[str, Any], DrinkReport | None]]] = defaultdict(list)
    for report in stored:
        taken[report.day.toordinal()].append((_span_of(report), report))
    new = {}
    for number, values in checked.items():
        day = values["day"].toordinal()
        near = (each for n in range(-_REACH_DAYS, _REACH_DAYS + 1) for each in taken[day + n])
        match [report for span, report in near if _overlap(span, values)]:
            case []:
                new[number] = values
            case [DrinkReport() as same] if same in readable and _only_repeats(same, values):
                results[number] = "unchanged"
                continue
        taken[day].append((values, None))
    results |= facts.create_all(work, caller, participant, DrinkReport, new)
    for number in sorted(answers.keys() - results.keys()):
        try:
            results[number] = add_report(work, caller, participant, answers[number], partial=True)[
                1
            ]
        except (InvalidError, ConflictError) as error:
            results[number] = error
    return results


def correct_report(
    work: UnitOfWork, caller: Caller, report: DrinkReport, answer: ReportInput
) -> Saved[DrinkReport]:
    """Replace a report's content, unless it would then overlap another report."""
    values = _checked_values(caller, report.participant, answer)
    facts.lock(work, report)
    for other in _overlapping(work, report.participant, values):
        if other is not report:
            raise _overlap_error(other)
    return _replace(work, caller, report, values)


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


def drinks_of_day(reports: Sequence[DrinkReport]) -> float | None:
    """Return a day's drinks: its daily report, or the sum of its hourly ones if that is more.

    The hours after the daily report was made are added to it. Without a daily report it is None,
    since hourly ones leave the rest of the day unknown. So it is after "no drinks so far".
    """
    if (daily := next((each for each in reports if each.kind == "daily"), None)) is None:
        return None
    hourly = [each for each in reports if each.kind == "hourly"]
    later = sum(each.drinks for each in hourly if each.about - _HOUR / 2 >= daily.speaks_until)
    drinks = max(daily.drinks + later, sum(each.drinks for each in hourly))
    return drinks if drinks or daily.day_was_over else None


def has_drinks_of_day() -> ColumnElement[bool]:
    """Return the SQL condition that a report is a daily one for which `drinks_of_day` is known."""
    other = aliased(DrinkReport)
    with_drinks = select(other.id).where(
        other.participant_id == DrinkReport.participant_id,
        other.day == DrinkReport.day,
        other.drinks > 0,
    )
    return (DrinkReport.kind == "daily") & (DrinkReport.day_was_over | with_drinks.exists())


def _only_repeats(report: DrinkReport, values: dict[str, Any]) -> bool:
    """Return whether a partial answer is as recent as a report, and says nothing else."""
    kept = _left_unsaid(report, values) | {"beverages": values["beverages"] or report.beverages}
    return values["made_at"] >= report.made_at and facts.says_the_same(report, values | kept)


def _repeats_the_log(work: UnitOfWork, report: DrinkReport, values: dict[str, Any]) -> bool:
    """Return whether an answer is only the total that the log already gives for its day."""
    if report.kind != "daily" or any(values[name] for name in ("started_at", "place", "company")):
        return False
    of_day = select(DrinkReport).filter_by(participant_id=report.participant_id, day=report.day)
    return bool(values["drinks"] == drinks_of_day(work.session.scalars(of_day).all()))


def _replace(
    work: UnitOfWork, caller: Caller, report: DrinkReport, values: dict[str, Any]
) -> Saved[DrinkReport]:
    """Correct a report.

    A phone may answer for the whole of a day that staff reported in part, if it takes nothing away.
    """
    is_same_day = report.kind == values["kind"] == "daily" and report.day == values["day"]
    keeps_all = values["drinks"] >= report.drinks and (
        bool(values["started_at"]) or not report.started_at
    )
    completes_day = is_same_day and values["day_was_over"] and not report.day_was_over and keeps_all
    if not (completes_day or facts.may_change(caller, report)):
        del values["speaks_until"]  # so that a phone's repeat of the staff's answer is no change
    return facts.save(work, caller, report, values, open_to_phone=completes_day)


def _left_unsaid(report: DrinkReport, values: dict[str, Any]) -> dict[str, Any]:
    """Return the stored values that a partial answer lacks, or has as a CSV export wrote them."""
    kept: dict[str, Any] = {}
    for name in ("place", "company"):
        if (text := getattr(report, name)) and values[name] in (None, without_formulas(text)):
            kept[name] = text
    if not values["started_at"]:
        kept |= {"started_at": report.started_at, "ended_at": report.ended_at}
    return kept


def _overlapping(
    work: UnitOfWork, participant: Participant, values: dict[str, Any]
) -> list[DrinkReport]:
    """Lock and return the stored reports of the same kind that cover the same day, time or hour."""
    query = _reports_near([values]).filter_by(kind=values["kind"])
    near = facts.lock_and_find(work, participant, query)
    return [report for report in near if _overlap(_span_of(report), values)]


def _reports_near(answers: Iterable[dict[str, Any]]) -> Select[DrinkReport]:
    """Return a query for all the reports that may overlap any of some checked answers."""
    times, reach = [values["about"] for values in answers], timedelta(_REACH_DAYS + 1)
    return select(DrinkReport).where(
        DrinkReport.about.between(min(times) - reach, max(times) + reach)
    )


def _span_of(report: DrinkReport) -> dict[str, Any]:
    return {n: getattr(report, n) for n in ("kind", "day", "about", "started_at", "ended_at")}


def _overlap(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Return whether two reports are of one kind, and cover the same day, drinking time or hour."""
    if one["kind"] != other["kind"]:
        return False
    if one["kind"] == "hourly":
        return bool(abs(one["about"] - other["about"]) < SAME_HOUR)
    if one["day"] == other["day"]:
        return True
    if not (one["started_at"] and other["started_at"]):
        return False
    return bool(one["started_at"] < other["ended_at"] and one["ended_at"] > other["started_at"])


def _overlap_error(other: DrinkReport) -> ConflictError:
    what = "day or drinking time" if other.kind == "daily" else "hour"
    return ConflictError(f"Report {other.id} covers the same {what}. Correct or delete that one.")


def _checked_values(
    caller: Caller, participant: Participant, answer: ReportInput
) -> dict[str, Any]:
    """Check an answer, and return the values of its report's columns."""
    drinks = _checked_drinks(answer, participant.study.drink_grams)
    for name in ("started_at", "ended_at", "made_at"):
        if time := getattr(answer, name):
            check_clock(name, time)
    if answer.started_at and answer.ended_at and answer.ended_at < answer.started_at:
        raise InvalidError(
            "ended_at lies before started_at. After midnight, the end has the next day's date."
        )
    times = _daily_times(participant, answer, drinks) if answer.kind == "daily" else _hour(answer)
    made_at = min(answer.made_at or now(), now())
    # Staff may enter an earlier answer at any time, also after a withdrawal.
    answered_at = made_at if answer.made_at or caller.role == "device" else None
    placed = place_report(answer.kind, answer.day, answer.ended_at, made_at, participant.zone)
    made = {"drinks": drinks, "made_at": made_at, "answered_at": answered_at}
    return vars(answer) | times | placed | made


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
    check_clock("day", day_start(day, zone))
    if not drinks or (start is None and end is None):
        return {"started_at": None, "ended_at": None}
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
    return {"started_at": start, "ended_at": end}


def _hour(answer: ReportInput) -> dict[str, Any]:
    if (end := answer.ended_at) is None:
        raise InvalidError("An hourly report needs ended_at: the end of the hour it is about.")
    if answer.started_at not in (None, end - _HOUR):
        raise InvalidError(
            "An hourly report covers the hour before ended_at. Leave started_at out."
        )
    return {"started_at": end - _HOUR, "ended_at": end}
