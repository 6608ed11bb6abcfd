"""Read a table of text cells, from a file or from another system, into a `Sheet`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from services.study.infra.errors import InvalidError
from services.study.sheets import cells, meanings, surveys
from services.study.sheets.columns import (
    BEVERAGE_DRINKS,
    DATED_DRINKS,
    FIELDS,
    HEADER_WITHIN,
    MAX_COLUMNS,
    REPEATED,
    STATUS,
    SheetKind,
    corrected,
    find_header,
    has_essentials,
    places_of,
    plain,
    recognise,
)
from services.study.sheets.date_orders import order_implied
from services.study.sheets.doubts import doubts
from services.study.sheets.files import find_table
from services.study.sheets.sheet import (
    MAX_ROWS,
    MAX_WRIST_ROWS,
    Cells,
    Sheet,
    SheetColumn,
    list_rows,
)
from services.study.sheets.vocabulary import UNIT

MAX_SHEET_BYTES = 32 * 2**20
MAX_CELLS = MAX_ROWS * MAX_COLUMNS

_MAX_LABEL_ROWS = 2
_ROWS_IN_A_SHEET = 2**20
"""The most rows that a spreadsheet has. It may save all of them, even the empty ones."""

_DATE = re.compile(
    r"X?\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ]?[A-Za-z]{3,9}[- ]?\d{2,4}$"
    r"|[A-Za-z]{3,9} \d\d?,? \d{4}$"
)
_DECIMAL_POINT = re.compile(r"\d+\.\d+")
_DECIMAL_COMMA = re.compile(r"\d+,0\d*|0,\d{2,}|0,5|[5-9],5|[1-9]\d,\d")
"""Numbers that cannot be a list of choices, since such a list rises."""

_SHORT_CODES = ("77", "88", "97", "98", "99")
_NAMES = ("participant", "external_id", "arm")
"""The fields that are text, even where they look like numbers."""

Lines = dict[int, list[str]]


def read_sheet(content: bytes, kind: SheetKind, chosen: Mapping[str, str]) -> Sheet:
    """Find the table in a CSV file or a workbook, and read it as `read_table` does."""
    table, warnings = find_table(content, kind)
    sheet = read_table(
        table.lines(), kind, chosen, may_have_decimal_commas=table.delimiter in ";\t"
    )
    sheet.warnings[:0] = warnings
    return sheet


def read_table(
    lines: Iterable[Sequence[str]],
    kind: SheetKind,
    chosen: Mapping[str, str],
    *,
    may_have_decimal_commas: bool = False,
) -> Sheet:
    """Find the header among rows of text cells, and read the rows under it.

    `chosen` corrects how columns are understood, as `columns.corrected` describes.
    """
    filled = _filled_lines(lines)
    opening = list(islice(filled.values(), HEADER_WITHIN))
    titles, labels, body = _split(filled, find_header(opening, kind))
    sheet = read_labelled(labels, body, kind, chosen, titles, may_have_decimal_commas)
    if has_essentials(sheet.fields, kind):
        return sheet
    return replace(sheet, looks_like=_other_kind(opening, kind))


def read_labelled(
    labels: list[list[str]],
    body: Lines,
    kind: SheetKind,
    chosen: Mapping[str, str],
    titles: list[str],
    may_have_decimal_commas: bool = False,
) -> Sheet:
    """Read numbered rows whose header is known. `labels` is that, and any questions under it."""
    header, warnings = labels[0], []
    if len(body) * len(header) > MAX_CELLS:
        raise _too_many_cells()
    if left_out := surveys.previews(header, body):
        warnings.append(f"Previews, tests and spam were left out: {list_rows(left_out)}.")
        for number in left_out:
            del body[number]
    columns = [
        meanings.Column([each[i] for each in labels], [line[i] for line in body.values()])
        for i in range(len(header))
    ]
    names = corrected(meanings.refined(_names(labels, kind), columns, kind), header, kind, chosen)
    doubted = doubts(names, columns, kind)
    for place in (place for column in chosen for place in places_of(column, header)):
        doubted.pop(place, None)
    rows, coded = _rows(body, names, columns)
    if (record_at := surveys.record_column(header)) is not None:
        records = {number: line[record_at] for number, line in body.items()}
        if kind != "roster":
            surveys.share_within_records(rows, records, "participant")
            surveys.share_within_records(rows, records, "timezone")
        elif surveys.has_split_records(header):
            rows = surveys.one_row_per_record(rows, records)
    emails = [i for i, heading in enumerate(header) if plain(heading) == "email"]
    codes = [i for i, name in names.items() if name == "participant"]
    people = {x.lower() for i in (codes or emails)[:1] for x in columns[i].cells}
    is_qualtrics = surveys.is_qualtrics(header)
    used = [text for i in names for text in columns[i].values]
    return Sheet(
        kind=kind,
        columns=[
            SheetColumn(
                number=i + 1,
                heading=heading[:60],
                field=names.get(i),
                examples=[x[:40] for x in dict.fromkeys(columns[i].cells[:200]) if x][:3],
                labels=[x for x in columns[i].labels if not x.startswith("{")] or [heading],
                doubt=doubted.get(i),
            )
            for i, heading in enumerate(header)
            if heading or i in names or i in doubted
        ],
        rows=rows,
        coded=coded,
        fingerprints={number: hash(tuple(line)) for number, line in body.items()},
        overlong_rows={number for number, line in body.items() if any(line[len(header) :])},
        zones={
            name: zone
            for i, name in names.items()
            if (zone := surveys.stated_zone(columns[i].labels))
        },
        titles=titles,
        implied_order=order_implied(names, columns),
        is_survey=surveys.is_survey(header),
        is_qualtrics=is_qualtrics,
        has_decimal_commas=any(map(_DECIMAL_COMMA.fullmatch, used))
        or (
            may_have_decimal_commas
            and not (is_qualtrics or any(map(_DECIMAL_POINT.fullmatch, used)))
        ),
        people=sum(map(cells.is_given, people)),
        looks_like=None,
        warnings=warnings,
    )


def _other_kind(opening: list[list[str]], kind: SheetKind) -> SheetKind | None:
    """Return another kind of sheet whose columns are among the first rows."""
    for other in sorted(FIELDS.keys() - {kind}):
        _, labels, _ = _split(dict(enumerate(map(list, opening))), find_header(opening, other))
        if has_essentials(_names(labels, other).values(), other):
            return other
    return None


def _split(filled: Lines, at: int) -> tuple[list[str], list[list[str]], Lines]:
    """Return the cells above the header, the header with its labels, and the rows, padded."""
    numbers = list(filled)
    if at and (
        surveys.is_label_row(filled[numbers[at - 1]], filled[numbers[at]])
        or surveys.is_label_row(filled[numbers[at]], filled[numbers[at - 1]])
    ):
        at -= 1
    header = filled[numbers[at]]
    width = min(len(header), MAX_COLUMNS)
    for line in filled.values():
        line += [""] * (width - len(line))
    below = (filled[number] for number in numbers[at + 1 : at + 1 + _MAX_LABEL_ROWS])
    labels = [header, *(line for line in below if surveys.is_label_row(line, header))]
    body = {number: filled[number] for number in numbers[at:] if filled[number] not in labels}
    titles = [cell for number in numbers[:at] for cell in filled[number][:MAX_COLUMNS] if cell]
    return titles, [line[:width] for line in labels], body


def _names(labels: list[list[str]], kind: SheetKind) -> dict[int, str]:
    """Recognise columns by their headings, or else by the questions under those.

    REDCap's record id stands in for a missing column of codes.
    """
    names: dict[int, str] = {}
    for line in labels:
        found = recognise(line, kind).items()
        names = {place: name for place, name in found if name not in names.values()} | names
    if kind == "drink-reports" and not {"day", "drinks"} & {*names.values()}:
        names |= {i: DATED_DRINKS for i, heading in enumerate(labels[0]) if _DATE.match(heading)}
    record_at = surveys.record_column(labels[0])
    if record_at is not None and kind != "roster" and "participant" not in names.values():
        names.setdefault(record_at, "participant")
    return names


def _rows(
    body: Lines, names: dict[int, str], columns: list[meanings.Column]
) -> tuple[dict[int, Cells], dict[int, set[str]]]:
    """Return each row's answers by field, and the fields in which it has a code for no answer."""
    rows: dict[int, Cells] = {number: {} for number in body}
    coded: dict[int, set[str]] = defaultdict(set)
    for place, name in names.items():
        key = f"{name} {place + 1}" if name in REPEATED else name
        is_plain_count = "unit" not in names.values() and not columns[place].mentions(UNIT)
        missing = {
            text
            for text in set(columns[place].cells)
            if not cells.is_given(text) or _is_code(text, name, is_plain_count=is_plain_count)
        }
        whole = _whole_numbers(columns[place].cells) if name in _NAMES else {}
        for number, line in body.items():
            if line[place] not in missing:
                rows[number][key] = whole.get(line[place], line[place])
            elif line[place] not in ("", "-"):
                coded[number].add(key)
    return rows, dict(coded)


def _whole_numbers(texts: Sequence[str]) -> dict[str, str]:
    """Return 1002 for a workbook's 1002.0, unless others in its column are like 1002.1."""
    decimals = set(filter(_DECIMAL_POINT.fullmatch, texts))
    return {x: x[:-2] for x in decimals} if all(x.endswith(".0") for x in decimals) else {}


def _is_code(text: str, field: str, *, is_plain_count: bool) -> bool:
    """Return whether a cell has a code for no answer, which cannot be a value of its field."""
    if field in ("participant", "external_id", STATUS):
        return False
    if field in ("timezone", "device", "tac_ug_l", "temperature_c"):
        return bool(re.fullmatch(r"-99+", text))
    if field in ("place", "company"):
        return text.startswith("-") and cells.is_code(text)
    is_count = is_plain_count and field in ("drinks", BEVERAGE_DRINKS)
    is_small = field in ("drank", "abstained", "started_at", "ended_at", DATED_DRINKS)
    return cells.is_code(text) or ((is_small or is_count) and text in _SHORT_CODES)


def _filled_lines(lines: Iterable[Sequence[str]]) -> Lines:
    """Return the rows that are not empty, by number.

    It stops at what is surely over a limit. The exact count needs the header to be understood.
    """
    filled: Lines = {}
    shared: dict[str, str] = {}  # so that a value that fills a sheet is in memory once
    widest = 0
    for number, line in enumerate(lines, 1):
        if any(line):
            filled[number] = [shared.setdefault(cell, cell.strip()) for cell in line]
            widest = max(widest, min(len(line), MAX_COLUMNS))
        below_header = len(filled) - HEADER_WITHIN - _MAX_LABEL_ROWS
        if below_header > MAX_WRIST_ROWS or number > _ROWS_IN_A_SHEET:
            raise InvalidError(
                f"The file has too many rows. The limit is {MAX_ROWS:,} rows, or"
                f" {MAX_WRIST_ROWS:,} of a wrist sensor's samples."
            )
        if below_header * widest > MAX_CELLS:
            raise _too_many_cells()
    if not filled:
        raise InvalidError("No header was found. The table is empty.")
    return filled


def _too_many_cells() -> InvalidError:
    return InvalidError(f"The file has over {MAX_CELLS:,} cells, which is the limit.")
