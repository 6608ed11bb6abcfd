"""Read columns of numbers from delimited text, as programs and spreadsheets save it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa
from pyarrow import csv

from gaitcore.errors import RecordingError
from gaitcore.formats.unpacking import as_text, check_rows
from gaitcore.numerics.arrays import Floats

Column: TypeAlias = "Floats | pa.ChunkedArray"
"""Numbers, or cells of text."""

MAX_HEADER_BYTES = 2**16
"""The header has to lie within this much of the start."""

_DELIMITERS = ",;\t|"
_IN_ROWS_OF_NUMBERS = b"0123456789.- \r\n" + _DELIMITERS.encode()
_SPACED_ROW = re.compile(rb" *+(?:[-+.\deE]++ ++){2,}[-+.\deE]++ *+")
_LINE_END = re.compile(rb"[\r\n]")
_BYTES_AT_ONCE = 2**21
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_NULLS = [spelling for word in _MISSING for spelling in (word, word.upper())]
"""Arrow's own list has some that begin like numbers, which slows every cell."""
_MAX_UNREADABLE = 0.05
_GROUPED = r"^-?(0|[1-9]\d{0,2}(,\d{3})*)?$"
"""In a column of only these, with a plain 980 among them, 1,020 is no decimal."""

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


@dataclass(frozen=True)
class Header:
    """A table's header line: its column names, its delimiter and where it ends."""

    names: tuple[str, ...]
    """In lower case, without quotes or the spaces around them."""
    delimiter: str
    end: int
    """Where in the text the rows begin."""


def find_header(text: bytes, needed: list[str], hint: str, what: str = "recording") -> Header:
    """Return the first line that names the needed columns. `hint` ends the error if none does."""
    header = max(
        possible_headers(text), key=lambda line: len({*needed} & {*line.names}), default=None
    )
    missing = [name for name in needed if header is None or name not in header.names]
    if header is None or missing == needed:
        raise RecordingError(f"This is not a {what}. {hint}")
    if missing:
        raise RecordingError(f"The {what} has no {' or '.join(missing)} column. {hint}")
    if not has_rows(text, header):
        raise RecordingError(f"The {what} has a header but no rows.")
    return header


def with_tabs_for_spaces(text: bytes) -> bytes:
    """Put tabs between the columns of a table that has spaces there. Other text is unchanged."""
    rows = [row for row in text[:MAX_HEADER_BYTES].rstrip().splitlines()[-9:-1] if row.strip()]
    if not (rows and all(map(_SPACED_ROW.fullmatch, rows))):
        return text
    single = re.sub(rb"  +", b" ", text)
    trimmed = re.sub(rb"(?<![^\r\n])[# ]+| (?![^\r\n])", b"", single)
    return re.sub(rb" (?![(\[])", b"\t", trimmed)  # a unit in brackets belongs to its name


def has_rows(text: bytes, header: Header) -> bool:
    """Return whether anything but white space follows the header."""
    return bool(re.compile(rb"\S").search(text, header.end))


def possible_headers(text: bytes) -> Iterator[Header]:
    """Yield the first lines with words, split at their commonest delimiter.

    A title may come before the header.
    """
    end = 0
    for raw in text[:MAX_HEADER_BYTES].splitlines(keepends=True):
        end += len(raw)
        if raw.strip(_IN_ROWS_OF_NUMBERS):
            line = as_text(raw.rstrip(b"\r\n")).lstrip("#")
            delimiter = max(_DELIMITERS, key=line.count)
            names = (cell.strip().strip("\"'").strip().lower() for cell in line.split(delimiter))
            yield Header(tuple(names), delimiter, end - len(raw) + len(raw.rstrip(b"\r\n")))


def read_columns(text: bytes, header: Header, wanted: list[str]) -> tuple[Floats, tuple[str, ...]]:
    """Return the wanted columns, with NaN for a cell that holds no number, and warnings."""
    if numeric := read_plain_numbers(text, header, wanted):
        return numeric
    cells, warnings = read_cells(text, header, wanted)
    return np.column_stack([as_numbers(cells[name], name) for name in wanted]), warnings


def read_plain_numbers(
    text: bytes, header: Header, wanted: list[str]
) -> tuple[Floats, tuple[str, ...]] | None:
    """Read the wanted columns by the fast path, for a table of plain numbers.

    Returns the rows and warnings, or None if there are words or decimal commas, or most rows are
    broken. A name may be wanted twice. The text is parsed in pieces, so that the numbers are held
    once.
    """
    check_rows(text)
    names, broken = list(dict.fromkeys(wanted)), list[int]()
    positions, bodies = _positions(header, names), list(_in_pieces(text, header.end))
    columns, count = np.empty((len(wanted), sum(map(_max_rows, bodies)))), 0
    for body in bodies:
        # Arrow can only report a broken row that is valid text.
        is_ascii = np.frombuffer(body, np.uint8).max() < 128
        try:
            table = _parse(body, header, positions, pa.float64(), broken if is_ascii else None)
        except pa.ArrowInvalid:
            return None
        if len(broken) > count + len(table):
            return None
        for batch in filter(len, table.to_batches()):
            block = np.asarray(batch.to_tensor(null_to_nan=True, row_major=False)).T
            for column, name in zip(columns, wanted, strict=True):
                column[count : count + len(batch)] = block[names.index(name)]
            count += len(batch)
    return columns[:, :count].T, _dropped(len(broken), count)


def _in_pieces(text: bytes, start: int) -> Iterator[pa.Buffer]:
    """Split the text into pieces of whole lines."""
    while start < len(text):
        line_end = _LINE_END.search(text, start + _BYTES_AT_ONCE)
        stop = line_end.end() if line_end else len(text)
        yield pa.py_buffer(text).slice(start, stop - start)
        start = stop


def _max_rows(body: pa.Buffer) -> int:
    """Return an upper bound on the number of rows.

    A row ends where a line end follows something else, or with the text.
    """
    codes = np.frombuffer(body, np.uint8)
    ends = (codes == ord("\n")) | (codes == ord("\r"))
    return int(np.count_nonzero(ends[1:] > ends[:-1])) + 1


def read_cells(text: bytes, header: Header, wanted: list[str]) -> tuple[pa.Table, tuple[str, ...]]:
    """Return the wanted columns as text, and warnings."""
    check_rows(text)
    body, positions = text[header.end :], _positions(header, wanted)
    body = body if body.isascii() else body.decode(errors="replace").encode()
    first_row = next(re.finditer(rb"[^\r\n]+", body))[0]
    if first_row.endswith(header.delimiter.encode()) and header.names[-1]:
        cells = first_row.count(header.delimiter.encode()) + 1
        names = header.names + ("",) * (cells - len(header.names))
        header = Header(names, header.delimiter, header.end)
    broken: list[int] = []
    try:
        table = _parse(pa.py_buffer(body), header, positions, pa.string(), broken)
    except pa.ArrowInvalid:
        raise RecordingError(
            "The table cannot be read: a line is over 1 MiB long, or a quote is never closed."
        ) from None
    if len(broken) > table.num_rows:
        raise RecordingError(
            f"Most rows do not fit the header: it has {len(header.names)} columns, and the first"
            f" such row has {broken[0]}. With decimal commas, separate the columns by semicolons."
        )
    return table.rename_columns(wanted), _dropped(len(broken), len(table))


def _dropped(broken: int, whole: int) -> tuple[str, ...]:
    warning = f"Dropped {broken:,} of {broken + whole:,} rows with too few or too many columns."
    return (warning,) if broken else ()


def _positions(header: Header, wanted: list[str]) -> list[int]:
    for name in wanted:
        if header.names.count(name) > 1:
            raise RecordingError(f"The header has more than one column named {name}.")
    return [header.names.index(name) for name in wanted]


def _parse(
    body: pa.Buffer,
    header: Header,
    positions: list[int],
    kind: pa.DataType,
    broken: list[int] | None,
) -> pa.Table:
    """Parse the columns at these positions with Arrow.

    With a `broken` list, a row of the wrong length is skipped and its length noted there.
    """

    def skip(row: csv.InvalidRow) -> str:
        if broken is None:
            return "error"
        if row.text.strip():
            broken.append(row.actual_columns)
        return "skip"

    names = [str(position) for position in range(len(header.names))]
    wanted = [names[position] for position in positions]
    return csv.read_csv(
        pa.BufferReader(body),
        # Arrow's threads do not survive a worker's fork.
        csv.ReadOptions(column_names=names, use_threads=False),
        csv.ParseOptions(
            delimiter=header.delimiter, invalid_row_handler=None if broken is None else skip
        ),
        csv.ConvertOptions(
            include_columns=wanted, column_types=dict.fromkeys(wanted, kind), null_values=_NULLS
        ),
    )


def as_numbers(written: Column, name: str) -> Floats:
    """Convert a column's cells to numbers.

    A few stray words become NaN. Many mean a notation that dropping rows would bias.
    """
    if isinstance(written, np.ndarray):
        return written
    import pyarrow.compute as pc  # slow to import, and numeric tables do without it

    cells = pc.utf8_trim(written, " \t\u00a0\"'")
    grouped = pc.all(pc.match_substring_regex(cells, _GROUPED)).as_py()
    whole = grouped and pc.any(pc.match_substring_regex(cells, r"^\d{3}$")).as_py()
    cells = pc.replace_substring(cells, ",", "" if whole else ".")
    cells = pc.replace_substring(cells, "\u2212", "-")
    readable = pc.match_substring_regex(cells, _NUMBER)
    missing = pc.is_in(pc.utf8_lower(cells), pa.array([name, *_MISSING]))
    unreadable = written.filter(pc.invert(pc.or_(readable, missing)))
    if len(unreadable) > _MAX_UNREADABLE * len(written):
        raise RecordingError(
            f"The {name} column holds {len(unreadable):,} cells that are not plain numbers,"
            f" such as {unreadable[0].as_py()[:40]!r}."
        )
    numbers = pc.if_else(readable, cells, None)
    return np.asarray(pc.cast(numbers, pa.float64()).to_numpy(), dtype=np.float64)
