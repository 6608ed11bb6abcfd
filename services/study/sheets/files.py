"""Open a CSV file or a workbook, and find the sheet and the delimiter of its table."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from gaitcore import RecordingError
from gaitcore.formats.unpacking import Archive, as_text, as_utf8
from gaitcore.formats.workbooks import OLD_WORKBOOK, read_workbook
from services.study.infra.errors import InvalidError
from services.study.sheets.columns import HEADER_WITHIN, SheetKind, find_header, recognise

_MAX_UNPACKED_BYTES = 128 * 2**20

_OF_ANOTHER_TABLE = ({"participant", "drinks"}, {"participant", "taken_at", "bac"})
"""A second sheet with these fields holds data too, even if it has fewer columns."""

_STATISTICS_FILES = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "a Stata file. In Stata, run: export delimited",
    rb"\$FL[23]|.{40}ASCII SPSS PORT": "an SPSS file. In SPSS, choose File, Export, CSV Data",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file. In SAS, run PROC EXPORT",
}
"""How the files of statistics programs begin, and how each program writes CSV."""


class Table(NamedTuple):
    """A sheet's text, and what its first rows say of how to read it."""

    text: bytes
    delimiter: str
    names: dict[int, str]

    def lines(self) -> Iterator[list[str]]:
        """Yield the cells of each row."""
        return _lines(self.text, self.delimiter)


def find_table(content: bytes, kind: SheetKind) -> tuple[Table, list[str]]:
    """Return the sheet with the most recognised headings, and any warnings."""
    try:
        texts, warnings = _texts(content)
    except RecordingError as error:
        raise InvalidError(f"The file cannot be read. {error}") from None
    tables = [table for text in texts if (table := _table_in(text, kind))]
    if not tables:
        raise InvalidError("No header was found. The file is empty.")
    best = max(len(table.names) for table in tables)
    found = [
        table
        for table in tables
        if len(table.names) == best
        or any(each <= {*table.names.values()} for each in _OF_ANOTHER_TABLE)
    ]
    if len(found) > 1:
        raise InvalidError("Several sheets could hold the table. Import one at a time.")
    return found[0], warnings


def _texts(content: bytes) -> tuple[list[bytes], list[str]]:
    """Return the text of each sheet in the file as UTF-8, and any warnings."""
    for opening, advice in _STATISTICS_FILES.items():
        if re.match(opening, content):
            raise InvalidError(f"This is {advice}. Then import that CSV, with its labels.")
    if content.startswith(b"PK"):
        if Archive(content).unpacked_bytes > _MAX_UNPACKED_BYTES:
            raise InvalidError(f"The workbook unpacks to over {_MAX_UNPACKED_BYTES >> 20} MiB.")
    elif not content.startswith(OLD_WORKBOOK):
        text = as_text(encoded := as_utf8(content)).encode()
        legacy = "The file is not UTF-8, and was read as Windows-1252. Check any accented text."
        return [text], [legacy] if text != encoded else []
    texts = [text for _, text in read_workbook(content) if text and not text.isspace()]
    several = "Only the one sheet that has these columns was read."
    return texts, [several] if len(texts) > 1 else []


def _table_in(text: bytes, kind: SheetKind) -> Table | None:
    """Find the delimiter with which most headings match, or None if the sheet is empty."""
    opening = re.split(r"\r\n|\r|\n", text[:65_536].decode(errors="ignore"))[:HEADER_WITHIN]
    delimiter = max(
        ",;\t|",
        key=lambda each: max(
            (len(recognise(line.split(each), kind)) if each in line else 0, line.count(each))
            for line in opening
        ),
    )
    lines = list(islice(_lines(text, delimiter), HEADER_WITHIN))
    if not any(lines):
        return None
    return Table(text, delimiter, recognise(lines[find_header(lines, kind)], kind))


def _lines(text: bytes, delimiter: str) -> Iterator[list[str]]:
    """Yield the cells of each row. An empty row has none."""
    file = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    number = 1
    try:
        for line in csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True):
            cells = [cell.strip() for cell in line]
            yield cells if any(cells) else []
            number += 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise InvalidError(
                f"Row {number} has a quote that is not closed, or a cell of over"
                f" {csv.field_size_limit():,} characters."
            ) from None
        raise InvalidError(f"Row {number} has a quote that is not closed.") from None
