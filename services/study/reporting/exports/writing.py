"""Write rows as CSV or Parquet, a few thousand at a time."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any, Literal, NamedTuple

import pyarrow as pa

from gaitcore.numerics.arrays import Floats
from services.study.infra.spreadsheets import without_formulas

Format = Literal["csv", "parquet"]
Kind = Literal["text", "number", "integer", "boolean", "time", "date"]
Row = Sequence[Any]

MEDIA_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}

_ROWS_AT_ONCE = 5000
_TYPES = {
    "text": pa.string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    "time": pa.timestamp("us", "UTC"),
    "date": pa.date32(),
}


class Column(NamedTuple):
    """A column of an export, as the data dictionary describes it."""

    name: str
    kind: Kind
    meaning: str
    unit: str = ""


class Pipe(io.RawIOBase):
    """A file that holds what was written to it until it is drained, and cannot seek."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        """Return True, since a pipe can always be written to."""
        return True

    def write(self, data: Any) -> int:
        """Hold some bytes, and return how many they are."""
        self._parts.append(bytes(data))
        return len(self._parts[-1])

    def drain(self) -> bytes:
        """Return and forget all that was written since the last call."""
        parts, self._parts = self._parts, []
        return b"".join(parts)


def write(form: Format, columns: Sequence[Column], rows: Iterable[Row]) -> Iterator[bytes]:
    """Yield a CSV or Parquet file of the rows, piece by piece."""
    chunks = _chunks(rows)
    if form == "parquet":
        yield from _as_parquet(columns, chunks)
    else:
        yield as_csv([[column.name for column in columns]])
        yield from map(as_csv, chunks)


def as_csv(rows: Iterable[Row]) -> bytes:
    """Return rows as lines of CSV in UTF-8."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def cells_of(record: object, columns: Sequence[Column]) -> Row:
    """Return a record's attributes, or a mapping's values, as a row, with lists as JSON."""
    if isinstance(record, Mapping):
        values = [record.get(column.name) for column in columns]
    else:
        values = [getattr(record, column.name) for column in columns]
    return [json.dumps(each) if isinstance(each, dict | list) else each for each in values]


def six_digits(values: Floats) -> list[float | None]:
    """Round values to the six digits that a stored feature has. One that is not finite is None."""
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values.tolist()]


def _chunks(rows: Iterable[Row]) -> Iterator[list[Row]]:
    remaining = iter(rows)
    while chunk := list(islice(remaining, _ROWS_AT_ONCE)):
        yield chunk


def _cell(value: Any) -> Any:
    """Return a value as it is written in CSV."""
    if isinstance(value, str):
        return without_formulas(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return str(value).lower() if isinstance(value, bool) else value


def _as_parquet(columns: Sequence[Column], chunks: Iterator[list[Row]]) -> Iterator[bytes]:
    from pyarrow import parquet

    schema = pa.schema(
        pa.field(c.name, _TYPES[c.kind], metadata={"meaning": c.meaning, "unit": c.unit})
        for c in columns
    )
    pipe = Pipe()
    with parquet.ParquetWriter(pipe, schema) as writer:
        for chunk in chunks:
            arrays = [
                [None if x is None else str(x) for x in values] if c.kind == "text" else values
                for c, values in zip(columns, zip(*chunk, strict=True), strict=True)
            ]
            writer.write_table(pa.table(arrays, schema=schema))
            yield pipe.drain()
    yield pipe.drain()
