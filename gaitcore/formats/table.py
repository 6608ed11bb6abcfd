"""Read columns of numbers from delimited text, as programs and spreadsheets save it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyarrow import csv

from gaitcore.arrays import Floats
from gaitcore.errors import RecordingError
from gaitcore.formats.unpacking import as_text, check_rows

MAX_HEADER_BYTES = 2**16
"""The header has to lie within this much of the start."""

_DELIMITERS = ",;\t|"
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_MOST_UNREADABLE = 0.05
_GROUPED = r"^-?(0|[1-9]\d{0,2}(,\d{3})*)?$"
"""In a column of only these, with a plain 980 among them, 1,020 is no decimal."""

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    """In lower case, without quotes or the spaces around them."""
    delimiter: str
    end: int
    """Where in the text the rows begin."""


def find_header(text: bytes, needed: list[str], hint: str, what: str = "recording") -> Header:
    """The first line that names the needed columns. `hint` ends the error if none does."""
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


def has_rows(text: bytes, header: Header) -> bool:
    return bool(re.compile(rb"\S").search(text, header.end))


def possible_headers(text: bytes) -> Iterator[Header]:
    """Each of the first lines, split at its commonest delimiter. A title may precede the header."""
    for match in re.finditer(rb"[^\r\n]+", text[:MAX_HEADER_BYTES]):
        line = as_text(match[0]).lstrip("#")
        delimiter = max(_DELIMITERS, key=line.count)
        names = tuple(cell.strip().strip("\"'").strip().lower() for cell in line.split(delimiter))
        yield Header(names, delimiter, match.end())


def read_columns(text: bytes, header: Header, wanted: list[str]) -> tuple[Floats, tuple[str, ...]]:
    """The wanted columns, with NaN for a cell that holds no number, and warnings."""
    tidy = read_tidy(text, header, wanted)
    cells, warnings = read_cells(text, header, wanted) if tidy is None else (tidy, ())
    return np.column_stack([as_numbers(cells[name], name) for name in wanted]), warnings


def read_tidy(text: bytes, header: Header, wanted: list[str]) -> pa.Table | None:
    """The quick way. None if there are broken rows, words or decimal commas."""
    check_rows(text)
    body = pa.py_buffer(text).slice(header.end)
    try:
        return _parse(body, header, _positions(header, wanted), pa.float64(), None).rename_columns(
            wanted
        )
    except pa.ArrowInvalid:
        return None


def read_cells(text: bytes, header: Header, wanted: list[str]) -> tuple[pa.Table, tuple[str, ...]]:
    """The wanted columns as text, and warnings."""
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
    total = len(broken) + table.num_rows
    warning = f"Dropped {len(broken):,} of {total:,} rows with too few or too many columns."
    return table.rename_columns(wanted), (warning,) if broken else ()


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
    """With a `broken` list, a row of the wrong length is skipped and its length noted there."""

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
        csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, kind)),
    )


def as_numbers(written: pa.ChunkedArray, name: str) -> Floats:
    """A few stray words become NaN. Many mean a notation that dropping rows would bias."""
    if written.type != pa.string():
        return np.asarray(written.to_numpy(), dtype=np.float64)
    import pyarrow.compute as pc  # slow to import, and tidy files do without it

    cells = pc.utf8_trim(written, " \t\u00a0\"'")
    grouped = pc.all(pc.match_substring_regex(cells, _GROUPED)).as_py()
    whole = grouped and pc.any(pc.match_substring_regex(cells, r"^\d{3}$")).as_py()
    cells = pc.replace_substring(cells, ",", "" if whole else ".")
    cells = pc.replace_substring(cells, "\u2212", "-")
    readable = pc.match_substring_regex(cells, _NUMBER)
    missing = pc.is_in(pc.utf8_lower(cells), pa.array([name, *_MISSING]))
    unreadable = written.filter(pc.invert(pc.or_(readable, missing)))
    if len(unreadable) > _MOST_UNREADABLE * len(written):
        raise RecordingError(
            f"The {name} column holds {len(unreadable):,} cells that are not plain numbers,"
            f" such as {unreadable[0].as_py()[:40]!r}."
        )
    numbers = pc.if_else(readable, cells, None)
    return np.asarray(pc.cast(numbers, pa.float64()).to_numpy(), dtype=np.float64)
