"""Fetch a project's mapped fields, and turn its rows into the sheet that a person would write."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, tzinfo

from services.study.infra.errors import InvalidError
from services.study.redcap.client import ROW_KEYS, Client, Row, printable
from services.study.redcap.mappings import FieldMapping
from services.study.redcap.projects import NOT_COMPLETED, Field, Project
from services.study.sheets import cells, surveys, vocabulary
from services.study.sheets.choices import Questions, UnansweredError
from services.study.sheets.columns import BEVERAGE_DRINKS, SheetKind
from services.study.sheets.reading import read_labelled
from services.study.sheets.sheet import Cells, Sheet

_IDS = ("participant", "external_id")
_OF_THE_RECORD = (*_IDS, "timezone")
"""What may be entered once, on any form, and then holds for all of a record's rows."""
_COUNTS = ("drinks", BEVERAGE_DRINKS)
_MAX_COUNT = 60
_NONE = re.compile(r"none|zero|no drinks?")


@dataclass(frozen=True)
class Export:
    """A project, and the rows of its mapped fields."""

    project: Project
    rows: list[Row]
    zone: tzinfo
    """The server's."""


@dataclass(frozen=True)
class RecordSheet:
    """One kind of sheet from an export."""

    sheet: Sheet
    places: dict[int, str]
    """The record, event and instance of each row, in words."""
    ids: set[str]
    """Whom the export has a record of, with or without rows of this kind."""

    def located(self, message: str) -> str:
        """Replace the numbers of rows in a message, which mean nothing in REDCap."""

        def places(rows: re.Match[str]) -> str:
            named = ", ".join(self.places.get(int(n), n) for n in rows[2].split(", "))
            return named[0].upper() + named[1:] if rows[1] == "R" else named

        return re.sub(r"\b([Rr])ows? (\d{1,7}(?:, \d{1,7})*)", places, message)


def fetch(
    client: Client, project: Project, mappings: Iterable[FieldMapping], zone: tzinfo
) -> Export:
    """Ask for the mapped fields, and for the state of their forms."""
    names = {name for mapping in mappings for name in mapping.used} - {project.id_field.name}
    fields = [project.fields[name] for name in names if name in project.fields]
    states = {f"{f.form}_complete" for f in fields}
    asked = states | {f.name for f in fields if f.type != "timestamp"}
    kept = states | {c for f in fields for c in (*f.columns, f"{f.form}_timestamp")}
    return Export(project, client.records(project.id_field.name, asked, kept), zone)


def as_sheet(
    export: Export,
    kind: SheetKind,
    mapping: FieldMapping,
    questions: Questions,
    is_erased: Callable[[str], bool],
) -> RecordSheet:
    """Return the rows that someone has filled in, except those of erased people."""
    project, held = export.project, mapping.used
    if not {*_IDS} & {*held.values()}:
        raise InvalidError("Map the field that says who a record is about.")
    fields = _exported([f for f in project.fields.values() if f.name in held], export.rows)
    rows = dict(enumerate((_answers(export, fields, row) for row in export.rows), 1))
    records = {n: row[project.id_field.name] for n, row in enumerate(export.rows, 1)}
    shared = {f.name for f in fields if held[f.name] in _OF_THE_RECORD}
    if kind == "roster":
        rows = surveys.one_row_per_record(rows, records)
    for name in shared:
        surveys.share_within_records(rows, records, name)
    ids = {n: [row[f] for f in shared if held[f] in _IDS and f in row] for n, row in rows.items()}
    rows = {
        n: row
        for n, row in rows.items()
        if (ids[n] if kind == "roster" else row.keys() - shared) and not any(map(is_erased, ids[n]))
    }
    counts = {f.name: _counts(f, questions) for f in fields if held[f.name] in _COUNTS}
    body = {
        n: [counts.get(f.name, {}).get(text := row.get(f.name, ""), text) for f in fields]
        for n, row in rows.items()
    }
    labels = [[f.name for f in fields], [f.label for f in fields]]
    titles = [
        text
        for form in {f.form for f in fields if f.name not in shared}
        for text in project.instructions[form]
    ]
    sheet = read_labelled(labels, body, kind, {f.name: held[f.name] for f in fields}, titles)
    places = {n: _place(records[n], {} if kind == "roster" else export.rows[n - 1]) for n in rows}
    return RecordSheet(sheet, places, {text for each in ids.values() for text in each})


def _exported(fields: list[Field], rows: Sequence[Row]) -> list[Field]:
    """Refuse an export that lacks a field. Only a form that is a survey has a timestamp."""
    lacking = [f for f in fields if rows and not rows[0].keys() >= {*f.columns}]
    if names := [f.name for f in lacking if f.type != "timestamp"]:
        raise InvalidError(
            f"The export lacks {', '.join(names[:5])}. The token's user needs the right to export"
            " the full data set of the mapped forms."
        )
    return [f for f in fields if f not in lacking]


def _answers(export: Export, fields: list[Field], row: Row) -> Cells:
    """Return a row's values by field, without those of untouched forms and abandoned surveys."""
    project, by_form = export.project, defaultdict(list)
    answers = {project.id_field.name: row[project.id_field.name].strip()}
    for each in fields:
        if each is not project.id_field:
            by_form[each.form].append(each)
    for form, asked in by_form.items():
        is_saved = row.get(f"{form}_complete") in ("1", "2")
        is_abandoned = row.get(f"{form}_timestamp") == NOT_COMPLETED
        if is_saved or (not is_abandoned and any(f.is_answered(row) for f in asked)):
            for each in asked:
                text = each.text(row, project.missing_codes)
                answers[each.name] = _zoned(text, export.zone) if each.type == "timestamp" else text
    return {name: text for name, text in answers.items() if text}


def _zoned(timestamp: str, zone: tzinfo) -> str:
    try:
        return datetime.fromisoformat(timestamp).replace(tzinfo=zone).isoformat(" ")
    except ValueError:
        return ""


def _counts(asked: Field, questions: Questions) -> dict[str, str]:
    """Return the number for each choice whose label is none, such as "5-6 drinks" or "10+"."""
    counts = {}
    for label in asked.choices.values():
        amount, unit = cells.split_unit(label)
        is_plain = not unit or vocabulary.unit_named(unit) == "drinks"
        if cells.is_number(amount) and is_plain and "+" not in unit:
            counts[label] = amount
        elif _NONE.fullmatch(vocabulary.words(label)):
            counts[label] = "0"
        elif cells.is_given(label) and not cells.is_code(label):
            counts[label] = f"the choice {label}"
            text = f"What number does the choice “{label[:60]}” count as?"
            with suppress(UnansweredError):
                counts[label] = f"{questions.number(f'count of {label[:60]}', text, _MAX_COUNT):g}"
    return counts


def _place(record: str, row: Row) -> str:
    event, form, instance = (row.get(key, "") for key in ROW_KEYS)
    within = ", ".join(filter(None, (event, instance and f"{form or 'instance'} {instance}")))
    return printable(f"record {record} ({within})" if within else f"record {record}")
