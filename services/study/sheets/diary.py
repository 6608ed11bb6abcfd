"""Turn a diary's rows into one report for each person and day."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

from services.study.drinking.reports import ReportInput
from services.study.imports.rows import Import
from services.study.sheets import vocabulary as v
from services.study.sheets.amounts import Amounts
from services.study.sheets.choices import Questions
from services.study.sheets.clocks import Clocks
from services.study.sheets.days import Days
from services.study.sheets.records import RowParser
from services.study.sheets.sheet import Cells, Sheet
from services.study.tables import Participant


class Part(NamedTuple):
    """What one row says about a person's day or hour."""

    number: int
    participant: Participant
    report: ReportInput
    beverage: str


class Diary:
    """Gathers the rows of one sheet of drink reports."""

    def __init__(self, sheet: Sheet, questions: Questions, parser: RowParser, into: Import) -> None:
        self._sheet, self._questions, self._parser, self._into = sheet, questions, parser, into
        self._amounts = Amounts(sheet, questions, into.drink_grams, into.note)
        self._clocks = Clocks(sheet, questions)
        self._is_log = bool({"size", "strength"} & {*sheet.fields})
        self.days = Days(sheet, questions, parser)
        self.parts: dict[Hashable, list[Part]] = defaultdict(list)
        """The rows that are about each person's day or hour."""

    def add(self, number: int, row: Cells, whose: Callable[[Cells], Participant]) -> None:
        """Read a row, unless it has nothing to store."""
        drinks = self._amounts.drinks(number, row)
        if drinks is None and not self._amounts.is_unanswered_beverage(number, row):
            return
        participant = whose(row)
        if not drinks and row.get("kind", "").lower() != "hourly":  # its times are not stored
            row = {name: row[name] for name in row.keys() - {"started_at", "ended_at"}}
        row = self.days.placed(number, self._clocks.completed(number, row), participant.zone)
        report = self._parser.report(row | {"drinks": repr(drinks or 0)}, participant.zone)
        report = replace(report, drinks=None) if drinks is None else report
        about = report.day if report.kind == "daily" else report.ended_at
        beverage = v.words(f"{row.get('substance', '')} {row.get('beverage', '')}")
        self.parts[participant.id, about or number].append(
            Part(number, participant, report, beverage)
        )

    def combined(self, parts: list[Part]) -> ReportInput | None:
        """Return the one report that the rows about a day come to, or None if that is unknown."""
        if unanswered := [each.number for each in parts if each.report.drinks is None]:
            parts = [each for each in parts if each.report.drinks is not None]
            if not parts or self._amounts.leaves_day_unknown(unanswered[0]):
                return None
        first, *others = parts
        if not others:
            return first.report
        if totals := [each for each in parts if each.beverage in ("total", "all", "sum")]:
            return self.combined([each._replace(beverage="") for each in totals])
        lines = len({self._sheet.fingerprints[each.number] for each in parts})
        beverages = len({each.beverage for each in parts})
        repeats = all(
            replace(p.report, made_at=first.report.made_at) == first.report for p in others
        )
        is_itemised = self._is_log or any(each.beverage for each in parts)
        is_resent = not is_itemised and (lines == 1 or self._sheet.is_qualtrics)
        if repeats and (is_resent or not first.report.drinks):
            self._into.note("Repeated by a later row, and counted once")
            return parts[-1].report
        if beverages < len(parts) and not (self._is_log and lines == len(parts)):
            way = self._questions.choose(
                "same day",
                f"Row {first.number} says something of the same person and time as row"
                f" {others[0].number}. What do such rows mean?",
                {"add": "they add up", "first": "the first counts", "last": "the last counts"},
            )
            if way != "add":
                self._into.note(f"Of several rows about one day, the {way} counts")
                return parts[0 if way == "first" else -1].report
        self._into.note("Added up with the other rows about its day")
        return _sum_of([each.report for each in parts])


def _sum_of(reports: list[ReportInput]) -> ReportInput:
    """Add reports up. The sum has times only if every report of drinks has them."""
    drunk = [each for each in reports if each.drinks] or reports
    starts = [each.started_at for each in drunk if each.started_at]
    ends = [each.ended_at for each in drunk if each.ended_at]
    return replace(
        drunk[0],
        drinks=round(sum(each.drinks or 0 for each in drunk), 3),
        started_at=min(starts) if len(starts) == len(drunk) else None,
        ended_at=max(ends) if len(ends) == len(drunk) else None,
        made_at=max((each.made_at for each in reports if each.made_at), default=None),
    )
