"""Import each row of a sheet with the same checks and operation as a single request."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, Literal
from uuid import UUID

from pydantic import ValidationError
from sqlalchemy import select

from gaitcore.dose import Source
from gaitcore.dose.days import DAY_START_HOUR
from services.api.importing import cells
from services.api.importing.sheets import read_sheet
from services.api.problems import describe_validation_error
from services.api.schemas.participants import NewParticipant
from services.api.schemas.readings import NewReading
from services.api.schemas.reports import NewDrinkReport
from services.study.access import audit
from services.study.drinking import readings, reports
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError, RowsError
from services.study.people import participants
from services.study.tables import Participant, Study

SheetKind = Literal["roster", "drink-reports", "readings"]
Cells = dict[str, str]

_WHO = {"participant": r"(participant|subject|person)(id|code)?|code|p?id"}
_COLUMNS: dict[SheetKind, dict[str, str]] = {
    "roster": {
        "sex": "sex|gender",
        "weight_kg": "weight(in)?kg|weight",
        "weight_lb": "weight(in)?(lbs?|pounds)",
        "height_cm": "height(in)?cm|height",
        "height_in": "height(in)?(in|inches)",
        "birth_year": "birthyear|yearofbirth|yob",
        "timezone": "(time)?zone|tz",
    },
    "drink-reports": {
        **_WHO,
        "day": "(drinking)?(day|date)",
        "drinks": "(standard|numberof)?drinks",
        "started_at": "start(ed)?(at|time)?|from",
        "ended_at": "end(ed)?(at|time)?|until|to",
        "kind": "kind",
        "place": "place|location|where",
        "company": "company|with",
    },
    "readings": {
        **_WHO,
        "taken_at": "takenat|time(stamp)?|datetime",
        "date": "date|day",
        "bac": "(bac|brac|tac)(reading)?(gdl)?|reading",
        "source": "source|method",
    },
}
_NEEDED = {
    "roster": (),
    "drink-reports": ("participant", "drinks"),
    "readings": ("participant", "taken_at", "bac"),
}
_SYNONYMS = {"f": "female", "woman": "female", "m": "male", "man": "male", "ankle": "transdermal"}
_TO_METRIC = {"weight_lb": ("weight_kg", 0.45359237), "height_in": ("height_cm", 2.54)}
_MAX_ERRORS = 100
_MIN_TESTED = 0.001
"""The lowest BAC that a test shows. Less is probably 0.08%, which a workbook stores as 0.0008."""


@dataclass
class ImportResult:
    """What an import created, corrected and warned of."""

    created: int = 0
    corrected: int = 0
    enrolled: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Import:
    """One import of rows into a study."""

    def __init__(
        self,
        work: UnitOfWork,
        study: Study,
        order: cells.DateOrder | None = None,
        source: Source | None = None,
    ) -> None:
        self._work, self._study, self._order, self._source = work, study, order, source
        self._result, self._highest_bac = ImportResult(), 0.0
        self._known: dict[str, Participant | None] = {}
        self._first_rows: dict[Hashable, tuple[int, object]] = {}

    def run(self, kind: SheetKind, content: bytes) -> ImportResult:
        """Import a whole file.

        If any row is wrong, it raises `RowsError` at the end. The request's transaction then rolls
        back the other rows.
        """
        sheet, errors = read_sheet(content, _COLUMNS[kind], _NEEDED[kind]), {}
        for number, row in sheet.rows.items():
            try:
                if number in sheet.overlong_rows:
                    raise InvalidError("It has more cells than the header. Is a comma unquoted?")
                is_new = self._import_row(kind, number, row)
                if is_new:
                    self._result.created += 1
                elif is_new is not None:
                    self._result.corrected += 1
            except (InvalidError, ConflictError) as error:
                errors[number] = str(error)
            if len(errors) == _MAX_ERRORS:
                break
        if errors:
            raise RowsError(errors)
        if 0 < self._highest_bac < 5 * _MIN_TESTED:
            self._result.warnings.append("Every bac is tiny. Are the cells percentages?")
        self._result.warnings += sheet.warnings
        return self._result

    def run_row(self, kind: SheetKind, participant: Participant, row: Cells) -> None:
        """Import one row that was typed into a form."""
        given = {name: text for name, text in row.items() if text}
        self._import_row(kind, 1, given | {"participant": participant.code})

    def _import_row(self, kind: SheetKind, number: int, row: Cells) -> bool | None:
        """Import one row. Returns whether its record is new, or None if it repeats a row."""
        import_row: Callable[[int, Cells], bool | None] = {
            "roster": self._enrol,
            "drink-reports": self._report,
            "readings": self._reading,
        }[kind]
        try:
            return import_row(number, row)
        except ValidationError as error:
            raise InvalidError(describe_validation_error(error)) from None

    def _enrol(self, number: int, row: Cells) -> bool:
        values: dict[str, Any] = {"sex": _word(row.get("sex")), "timezone": row.get("timezone")}
        for name in row.keys() - values.keys():
            target, factor = _TO_METRIC.get(name, (name, 1))
            with _in_column(name):
                if target != name and target in row:
                    raise ValueError(f"the row also has {target}")
                values[target] = round(cells.number(row[name]) * factor, 1)
        enrolled = participants.enrol(self._work, self._study, **dict(NewParticipant(**values)))
        self._result.enrolled.append({"row": number, "id": enrolled.id, "code": enrolled.code})
        return True

    def _report(self, number: int, row: Cells) -> bool | None:
        participant = self._participant(row)
        values: dict[str, Any] = {name: row.get(name) for name in ("place", "company")}
        values["kind"] = _word(row.get("kind")) or "daily"
        with _in_column("drinks"):
            values["drinks"] = cells.number(row.get("drinks", ""))
        with _in_column("day"):
            day = values["day"] = cells.day(row["day"], self._order) if "day" in row else None
        # An hourly report that ends at 06:00 still belongs to the night before.
        night_until_h = DAY_START_HOUR + 0.5 if values["kind"] == "hourly" else DAY_START_HOUR
        for name in sorted({"started_at", "ended_at"} & row.keys(), reverse=True):
            with _in_column(name):
                values[name] = cells.moment(
                    row[name], participant.zone, self._order, day, night_until_h=night_until_h
                )
                if day and values[name] < values.get("started_at", values[name]):
                    next_day = day + timedelta(1)  # the night ran past 06:00
                    later = cells.moment(row[name], participant.zone, self._order, next_day)
                    if later - values["started_at"] < timedelta(hours=16):
                        values[name] = later
        answer = reports.ReportInput(**dict(NewDrinkReport(**values)))
        about = answer.day if answer.kind == "daily" else answer.ended_at
        if self._is_repeat(number, (participant.id, about), answer):
            return None
        return reports.add_report(self._work, participant, answer)[1]

    def _reading(self, number: int, row: Cells) -> bool | None:
        participant = self._participant(row)
        values: dict[str, Any] = {"source": _word(row.get("source")) or self._source}
        if not values["source"]:
            raise InvalidError("source: give it in a column, or for the whole file.")
        with _in_column("bac"):
            bac = values["bac"] = cells.number(row.get("bac", "").removesuffix("%").strip())
            if 0 < bac < _MIN_TESTED and values["source"] != "transdermal":
                raise ValueError(f"{bac:g} is less than a test shows. Is the cell a percentage?")
        with _in_column("taken_at"):
            on = cells.day(row["date"], self._order) if "date" in row else None
            time = cells.moment(row.get("taken_at", ""), participant.zone, self._order, on)
        self._highest_bac = max(self._highest_bac, bac)
        reading = NewReading(taken_at=time, **values)
        if self._is_repeat(number, (participant.id, time, reading.source), reading.bac):
            return None
        return readings.add_reading(self._work, participant, time, reading.bac, reading.source)[1]

    def _participant(self, row: Cells) -> Participant:
        text = row.get("participant", "")[:60]
        if text not in self._known:
            try:
                named = Participant.id == UUID(text)
            except ValueError:
                named = Participant.code == text.upper().replace("\0", "")
            ours = select(Participant).filter_by(study_id=self._study.id)
            self._known[text] = self._work.session.scalar(ours.where(named))
        if (participant := self._known[text]) is None:
            raise InvalidError(f"participant: this study has nobody with the code or id {text!r}.")
        audit.note_participants(self._work, [participant])
        return participant

    def _is_repeat(self, number: int, key: Hashable, value: object) -> bool:
        """Return whether an earlier row says the same. Raises if one contradicts this row.

        Within one file, a second value is more likely a mistake than a correction.
        """
        first, earlier = self._first_rows.setdefault(key, (number, value))
        if earlier != value:
            raise InvalidError(f"Row {first} says something else of the same person and time.")
        if first != number:
            self._result.warnings.append(f"Row {number} repeats row {first}, and counts once.")
        return first != number


def _word(text: str | None) -> str | None:
    return _SYNONYMS.get(text.lower(), text.lower()) if text else None


@contextmanager
def _in_column(name: str) -> Iterator[None]:
    """Turn a `ValueError` into an `InvalidError` that names the column."""
    try:
        yield
    except ValueError as error:
        raise InvalidError(f"{name}: {error}.") from None
