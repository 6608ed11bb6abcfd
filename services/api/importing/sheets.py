"""Read a CSV file or a workbook into numbered rows of text."""

import csv
import io
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from gaitcore import RecordingError
from gaitcore.formats.bundles import check_workbook, tables_in_workbook
from gaitcore.formats.unpacking import Archive, as_text, as_utf8
from services.study.errors import InvalidError

MAX_SHEET_BYTES = 16 * 2**20
MAX_ROWS = 20_000

_HEADER_WITHIN = 20
_NOTHING = ("", "na", "n/a", "null", "nan", "-")


@dataclass(frozen=True)
class Sheet:
    rows: dict[int, dict[str, str]]
    """By their number in the spreadsheet. Empty cells are left out."""
    misfits: list[int]
    """Rows with more cells than the header."""
    ignored: list[str]
    """The headings that were not understood."""


def read_sheet(content: bytes, columns: Mapping[str, str], needed: Collection[str]) -> Sheet:
    """`columns` gives each a pattern of its headings, in lower case and with only letters."""
    try:
        tables = [_split(text, columns) for text in _texts(content)]
    except (RecordingError, csv.Error) as error:
        raise InvalidError(f"The file cannot be read. {error}") from None
    best = max((len(table.names) for table in tables), default=0)
    found = [table for table in tables if len(table.names) == best]
    if not best:
        raise InvalidError(f"No header was found. The columns are {', '.join(columns)}.")
    if len(found) > 1:
        raise InvalidError("Several sheets have these columns. Import one at a time.")
    lines, at, names = found[0]
    if missing := [name for name in needed if name not in names.values()]:
        raise InvalidError(f"The file has no {' or '.join(missing)} column.")
    if twice := [name for name in columns if list(names.values()).count(name) > 1]:
        raise InvalidError(f"The file has more than one column for {twice[0]}.")
    header = lines[at]
    body = {n: line for n, line in enumerate(lines[at + 1 :], at + 2) if any(line)}
    body = {number: line for number, line in body.items() if line != header}
    if not body:
        raise InvalidError("The file has a header but no rows.")
    return Sheet(
        rows={
            number: {names[i]: x for i, x in enumerate(line) if i in names and _is_given(x)}
            for number, line in body.items()
        },
        misfits=[number for number, line in body.items() if any(line[len(header) :])],
        ignored=[heading[:60] for i, heading in enumerate(header) if heading and i not in names],
    )


class _Table(NamedTuple):
    lines: list[list[str]]
    header_at: int
    names: dict[int, str]


def _texts(content: bytes) -> list[str]:
    if content.startswith(b"PK"):
        if (archive := Archive(content)).unpacked_bytes > 8 * MAX_SHEET_BYTES:
            raise InvalidError(f"The workbook unpacks to over {MAX_SHEET_BYTES >> 17} MiB.")
        check_workbook(archive)
    elif not content.startswith(b"\xd0\xcf\x11\xe0"):
        return [as_text(as_utf8(content))]
    return [get_text().decode() for _, get_text in tables_in_workbook(content)]


def _split(text: str, columns: Mapping[str, str]) -> _Table:
    """By the delimiter, and from the line, that give the most known headings."""
    opening = re.split(r"\r\n|\r|\n", text[:65_536])[:_HEADER_WITHIN]
    delimiter = max(
        ",;\t|", key=lambda each: max(len(_named(line.split(each), columns)) for line in opening)
    )
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    lines, filled = [], 0
    for line in islice(reader, 60 * MAX_ROWS):  # a spreadsheet may save a million empty rows
        lines.append([cell.strip() for cell in line] if any(line) else [])
        if (filled := filled + any(lines[-1])) > MAX_ROWS + _HEADER_WITHIN:
            break
    if next(reader, None) is not None or filled > MAX_ROWS + _HEADER_WITHIN:
        raise InvalidError(f"The file has over {MAX_ROWS:,} rows, which is the limit.")
    named = [_named(line, columns) for line in lines[:_HEADER_WITHIN]] or [{}]
    best = max(named, key=len)
    return _Table(lines, named.index(best), best)


def _named(headings: list[str], columns: Mapping[str, str]) -> dict[int, str]:
    plain = [re.sub(r"[\W_]", "", heading.lower()) for heading in headings[:500]]
    return {
        place: name
        for place, heading in enumerate(plain)
        for name, form in columns.items()
        if re.fullmatch(form, heading)
    }


def _is_given(cell: str) -> bool:
    return cell.lower() not in _NOTHING
