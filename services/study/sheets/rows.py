"""Parse each row of a sheet, and hand it to the study's import, which has the rules."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from services.study.imports.rows import Import
from services.study.infra.errors import InvalidError
from services.study.sheets import cells
from services.study.sheets.bac_units import BacUnits, is_of_breath
from services.study.sheets.choices import Choices, Questions, QuestionsError, UnansweredError
from services.study.sheets.clocks import Clocks
from services.study.sheets.columns import (
    DATED_DRINKS,
    FIELDS,
    KIND_WORDING,
    REPEATED,
    has_essentials,
    plain,
)
from services.study.sheets.diary import Diary
from services.study.sheets.reading_days import ReadingDays
from services.study.sheets.records import MIN_TESTED, RowParser, validating
from services.study.sheets.roster import Roster
from services.study.sheets.sheet import MAX_ROWS, Cells, Sheet, SheetColumn, list_rows
from services.study.tables import Participant

_MAX_EXAMPLES = 5
_DATED_FIELDS = (
    "day",
    "started_at",
    "ended_at",
    "date",
    "taken_at",
    "answered_on",
    "starts_on",
    "ends_on",
)


@dataclass(frozen=True)
class ImportResult:
    """What an import did and warned of, and how it understood the file."""

    created: int
    corrected: int
    unchanged: int
    enrolled: list[dict[str, Any]]
    notes: list[str]
    columns: list[SheetColumn]
    first_rows: dict[int, dict[str, Any]]
    """The values that the first few rows gave, by the row's number."""
    own_ids: dict[str, str]
    """The study's own id for each code in those rows."""
    was_moved: bool
    """Whether any row is about a day before its date."""

    @property
    def warnings(self) -> list[str]:
        """The notes, and one more for each column that was not used."""
        unused = [column.heading for column in self.columns if not column.field]
        return self.notes + [f"The column {heading} was not used." for heading in unused]


class SheetImport:
    """The import of one sheet, with a coordinator's choices."""

    def __init__(self, into: Import, choices: Choices, questions: Questions | None = None) -> None:
        self._into, self._person = into, choices.participant
        self._parser = RowParser(
            choices.date_order, choices.source, choices.timezone, note=into.note
        )
        self.questions = questions or Questions(choices.answers)
        self._notes: list[str] = []
        self._first_rows: dict[int, dict[str, Any]] = {}
        self._own_ids: dict[str, str] = {}
        self._highest_bac, self._was_moved = 0.0, False

    def run(self, sheet: Sheet, *, dry_run: bool = False) -> ImportResult:
        """Import a whole sheet, or nothing.

        It raises `QuestionsError` for what the sheet leaves open, and `RowsError` for wrong rows.
        """
        _check_columns(sheet)
        if self._into.is_strict:
            if not sheet.rows:
                raise InvalidError("The file has a header but no rows.")
            sheet.check_length()
        _check_people(sheet, names_person=bool(self._person))
        self._adapt_parser(sheet)
        into = self._into
        with into.all_or_nothing(dry_run=dry_run):
            self._import_rows(sheet)
        if 0 < self._highest_bac < 5 * MIN_TESTED:
            self._notes.append("Every bac is tiny. Are the cells percentages?")
        noted = (f"{note}: {list_rows(sorted({*rows}))}." for note, rows in into.noted.items())
        return ImportResult(
            created=into.outcomes["created"],
            corrected=into.outcomes["corrected"],
            unchanged=into.outcomes["unchanged"],
            enrolled=into.enrolled,
            notes=[*self._notes, *noted, *sheet.warnings],
            columns=sheet.columns,
            first_rows=self._first_rows,
            own_ids=self._own_ids,
            was_moved=self._was_moved,
        )

    def _adapt_parser(self, sheet: Sheet) -> None:
        """Take from the sheet as a whole what its single rows do not say."""
        self._parser = replace(self._parser, column_zones=sheet.zones)
        if any(c.field == "bac" and plain(c.heading).startswith("tac") for c in sheet.columns):
            self._parser = replace(self._parser, source=self._parser.source or "transdermal")
        elif is_of_breath(sheet):
            self._parser = replace(self._parser, source=self._parser.source or "breath")
        if self._parser.order:
            return
        shown = cells.order_shown(_dates_in(sheet))
        if found := (shown, "as the file's others show") if shown else sheet.implied_order:
            self._parser = replace(self._parser, order=found[0])
            first = "day" if found[0] == "dmy" else "month"
            self._notes.append(f"Dates were read {first} first, {found[1]}.")

    def _import_rows(self, sheet: Sheet) -> None:
        if self._person:
            self._participant({})
        if sheet.kind == "roster":
            self._import_roster(sheet)
        elif sheet.kind == "drink-reports":
            self._import_diary(sheet)
        else:
            self._import_readings(sheet)
        if not self._into.is_strict:
            return
        self.questions.check_answered()
        if not (self._first_rows or self._into.errors):
            raise InvalidError("No row has a value to import. Check what each column holds.")

    @contextmanager
    def _row(self, sheet: Sheet, number: int) -> Iterator[None]:
        """Take what the block does as a row's. An open question passes over the rest of it."""
        with self._into.row(number), validating():
            try:
                yield
            except UnansweredError as question:
                if not self._into.is_strict:
                    raise InvalidError(f"A question of the mapping is open. {question}") from None
        if number in sheet.overlong_rows:
            with self._into.row(number):
                raise InvalidError("It has more cells than the header. Is a comma unquoted?")

    def _show(self, number: int, values: dict[str, Any], whose: Participant | None = None) -> None:
        if len(self._first_rows) < _MAX_EXAMPLES:
            self._first_rows.setdefault(
                number, ({"participant": whose.code} if whose else {}) | values
            )
            if whose and whose.external_id:
                self._own_ids[whose.code] = whose.external_id

    def _import_roster(self, sheet: Sheet) -> None:
        roster = Roster(sheet, self.questions, self._parser.order, self._into)
        for number, row in sheet.entries():
            with self._row(sheet, number):
                self._show(number, roster.add(row))
        if repeats := roster.repeats():
            self._notes.append(
                f"This roster may have been imported before: {repeats:,} of the people that it"
                " enrols are just like someone who is enrolled, and no id tells them apart."
            )

    def _import_diary(self, sheet: Sheet) -> None:
        diary = Diary(sheet, self.questions, self._parser, self._into)
        for number, row in sheet.entries():
            with self._row(sheet, number):
                diary.add(number, row, self._participant)
        for parts in diary.parts.values():
            number, participant, *_ = parts[0]
            with self._row(sheet, number):
                if not (report := diary.combined(parts)):
                    continue
                self._into.add_report(participant, report)
                values = {name: x for name, x in vars(report).items() if name in FIELDS[sheet.kind]}
                self._show(number, values, participant)
        self._was_moved = diary.days.was_moved
        if self._was_moved:
            self._notes.append(
                "The drinks are stored on the day asked about, before the row's date."
            )

    def _import_readings(self, sheet: Sheet) -> None:
        into, parser, is_wrist = self._into, self._parser, "tac_ug_l" in sheet.fields
        clocks, units = Clocks(sheet, self.questions), BacUnits(sheet, self.questions)
        days = ReadingDays(sheet, self.questions, clocks, parser.order)
        times: dict[Participant, list[datetime]] = defaultdict(list)
        for number, row in sheet.entries():
            with self._row(sheet, number):
                may_lack = is_wrist or sheet.is_survey or "bac" in sheet.coded.get(number, ())
                if may_lack and not row.keys() & {"bac", "tac_ug_l"}:
                    into.note("Left out for having no value to import")
                    continue
                participant, row = self._participant(row), clocks.completed(number, row)
                row = days.placed(number, row)
                if not is_wrist:
                    row = units.in_g_dl(row, cells.word(row.get("source")) or parser.source)
                    values = dict(parser.reading(row, participant.zone, times[participant]))
                    times[participant].append(values["taken_at"])
                    self._highest_bac = max(self._highest_bac, values["bac"])
                    into.add_reading(participant, **values)
                elif sample := parser.wrist_sample(row, participant.zone):
                    into.add_wrist_sample(participant, sample, row.get("device"))
                    values = sample._asdict()
                else:
                    into.note("Left out, since the clocks changed and the time is unclear")
                    continue
                self._show(number, values, participant)
        self._was_moved = days.was_moved
        if self._was_moved:
            self._notes.append("Readings are stored on the day asked about, before the row's date.")

    def _participant(self, row: Cells) -> Participant:
        """Return whom a row is about.

        If the request names the person, the row may have an id that Swaylog does not know.
        """
        find, text = self._into.find, (self._person or row.get("participant", ""))
        if (participant := find(text)) is None:
            raise InvalidError(
                f"participant: this study has nobody with the code or id {text[:60]!r}."
            )
        if "participant" in row and find(row["participant"]) not in (None, participant):
            raise InvalidError(f"participant: the row is not of {participant.code}, who was named.")
        return participant


def _check_columns(sheet: Sheet) -> None:
    """Refuse a sheet that lacks a column, or has one twice."""
    fields = sheet.fields
    if sheet.looks_like:
        raise InvalidError(
            f"The file looks like {KIND_WORDING[sheet.looks_like]}, and not"
            f" {KIND_WORDING[sheet.kind]}. Import it as {sheet.looks_like}."
        )
    if not fields:
        raise InvalidError(f"No header was found. The columns are {', '.join(FIELDS[sheet.kind])}.")
    if sheet.kind == "drink-reports" and not has_essentials(fields, sheet.kind):
        raise InvalidError(
            "The file has no drinks column. It needs a row for each day, or else a column for each"
            " day with its date as the heading."
        )
    days = [column.heading for column in sheet.columns if column.field == DATED_DRINKS]
    if len(set(days)) < len(days) or (days and {"day", "drinks"} & {*fields}):
        raise InvalidError("A calendar has each date once, and no other column of days or drinks.")
    if len(sheet.rows) * len(days) > MAX_ROWS:
        raise InvalidError(f"The calendar has over {MAX_ROWS:,} days in all, which is the limit.")
    if sheet.kind == "readings":
        if "bac" not in fields and "tac_ug_l" not in fields:
            raise InvalidError("The file has no bac column. It must be in g/dL, or be tac_ug_l.")
        if "bac" in fields and "tac_ug_l" in fields:
            raise InvalidError("The file has both g/dL and µg/L. Import one column at a time.")
        if "taken_at" not in fields and "date" not in fields:
            raise InvalidError("The file has no taken_at column.")
    single = [name for name in fields if name not in REPEATED]
    if twice := [name for name in single if single.count(name) > 1]:
        raise InvalidError(f"The file has more than one column for {twice[0]}.")
    if doubtful := [column for column in sheet.columns if column.doubt]:
        raise QuestionsError(
            [
                f"The column {c.heading} may change {c.doubt}. Say what it holds with"
                f" column=#{c.number}:FIELD, or leave it out with column=#{c.number}: and no field."
                for c in doubtful
            ]
        )


def _check_people(sheet: Sheet, *, names_person: bool) -> None:
    """Refuse a sheet that does not say whom its rows are about."""
    if sheet.kind == "roster":
        if names_person:
            raise InvalidError("A roster is of many people, so name no participant.")
    elif names_person and sheet.people > 1:
        raise InvalidError(
            f"One participant was named, but the file is of {sheet.people} people. Give it a column"
            " of their codes, or split it. If it is of one, leave the column of ids unused."
        )
    elif not names_person and "participant" not in sheet.fields:
        raise InvalidError(
            "The file has no participant column. If it is of one person, name the participant."
        )


def _dates_in(sheet: Sheet) -> Iterator[str]:
    """Yield the text of each cell that may begin with a date."""
    for _, row in sheet.entries():
        yield from (row[name] for name in _DATED_FIELDS if name in row)
