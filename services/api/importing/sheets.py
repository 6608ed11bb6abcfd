"""Read a CSV file or a workbook into numbered rows of text."""

import csv
import io
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gaitcore import RecordingError
from gaitcore.formats.bundles import OLD_WORKBOOK, check_workbook, tables_in_workbook
from gaitcore.formats.unpacking import Archive, as_text, as_utf8
from services.study.infra.errors import InvalidError

MAX_SHEET_BYTES = 16 * 2**20
MAX_ROWS = 20_000

_HEADER_WITHIN = 20
_ROWS_IN_A_SHEET = 2**20
"""The most rows that a spreadsheet has. It may save all of them, even the empty ones."""

_NOTHING = ("", "na", "n/a", "null", "nan", "-")


@dataclass(frozen=True)
class Sheet:
    """A spreadsheet's rows, each as text by column name."""

    rows: dict[int, dict[str, str]]
    """By their number in the spreadsheet. Empty cells are left out."""
    overlong_rows: list[int]
    """Rows with more cells than the header."""
    warnings: list[str]


def read_sheet(content: bytes, columns: Mapping[str, str], needed: Collection[str]) -> Sheet:
    """Find the table in a CSV file or a workbook, and read its rows.

    `columns` maps each column's name to a regular expression for its heading. Headings are matched
    in lower case, without spaces or punctuation. The columns in `needed` must be present.
    """
    try:
        texts, warnings = _texts(content)
        tables = [_split(text, columns) for text in texts]
    except RecordingError as error:
        raise InvalidError(f"The file cannot be read. {error}") from None
    best = max((len(table.names) for table in tables), default=0)
    found = [
        t for t in tables if len(t.names) == best or (t.names and {*needed} <= {*t.names.values()})
    ]
    if not best:
        raise InvalidError(f"No header was found. The columns are {', '.join(columns)}.")
    if len(found) > 1:
        raise InvalidError("Several sheets have these columns. Import one at a time.")
    lines, at, names = found[0]
    if missing := [name for name in needed if name not in names.values()]:
        hint = " It must be in g/dL." if "bac" in missing else ""
        raise InvalidError(f"The file has no {' or '.join(missing)} column.{hint}")
    if twice := [name for name in columns if list(names.values()).count(name) > 1]:
        raise InvalidError(f"The file has more than one column for {twice[0]}.")
    header = lines[at]
    body = {n: line for n, line in enumerate(lines[at + 1 :], at + 2) if any(line)}
    body = {number: line for number, line in body.items() if line != header}
    if not body:
        raise InvalidError("The file has a header but no rows.")
    unused = [heading[:60] for i, heading in enumerate(header) if heading and i not in names]
    return Sheet(
        rows={
            number: {names[i]: x for i, x in enumerate(line) if i in names and _is_given(x)}
            for number, line in body.items()
        },
        overlong_rows=[number for number, line in body.items() if any(line[len(header) :])],
        warnings=warnings + [f"The column {heading} was not used." for heading in unused],
    )


class _Table(NamedTuple):
    lines: list[list[str]]
    header_at: int
    names: dict[int, str]


def _texts(content: bytes) -> tuple[list[str], list[str]]:
    """Return the text of each sheet in the file, and any warnings."""
    if content.startswith(b"PK"):
        if (archive := Archive(content)).unpacked_bytes > 8 * MAX_SHEET_BYTES:
            raise InvalidError(f"The workbook unpacks to over {MAX_SHEET_BYTES >> 17} MiB.")
        check_workbook(archive)
    elif not content.startswith(OLD_WORKBOOK):
        text = as_text(encoded := as_utf8(content))
        legacy = "The file is not UTF-8, and was read as Windows-1252. Check any accented text."
        return [text], [legacy] if text.encode() != encoded else []
    texts = [get_text().decode() for _, get_text in tables_in_workbook(content)]
    several = "Only the one sheet that has these columns was read."
    filled = [text for text in texts if text.strip()]
    return texts, [several] if len(filled) > 1 else []


def _split(text: str, columns: Mapping[str, str]) -> _Table:
    """Split a sheet into cells, with the delimiter and header row that match most headings."""
    opening = re.split(r"\r\n|\r|\n", text[:65_536])[:_HEADER_WITHIN]
    delimiter = max(
        ",;\t|", key=lambda each: max(len(_named(line.split(each), columns)) for line in opening)
    )
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    lines, filled = [], 0
    try:
        for line in reader:
            lines.append([cell.strip() for cell in line] if any(line) else [])
            if any(lines[-1]):
                filled += 1
            if filled > MAX_ROWS + _HEADER_WITHIN or len(lines) > _ROWS_IN_A_SHEET:
                raise InvalidError(f"The file has over {MAX_ROWS:,} rows, which is the limit.")
    except csv.Error:
        raise InvalidError(f"Row {len(lines) + 1} has a quote that is not closed.") from None
    named = [_named(line, columns) for line in lines[:_HEADER_WITHIN]] or [{}]
    best = max(named, key=len)
    return _Table(lines, named.index(best), best)


def _named(headings: list[str], columns: Mapping[str, str]) -> dict[int, str]:
    """Return the column name of each recognised heading, by its position."""
    plain = [re.sub(r"[^\w‰]|_", "", heading.lower()) for heading in headings[:500]]
    return {
        place: name
        for place, heading in enumerate(plain)
        for name, form in columns.items()
        if re.fullmatch(form, heading)
    }


def _is_given(cell: str) -> bool:
    return cell.lower() not in _NOTHING
