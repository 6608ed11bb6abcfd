"""Read Funf's archives: SQLite files, perhaps encrypted, with a row of JSON for each reading."""

import re
from collections import defaultdict
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np

from gaitcore.errors import NothingRecordedError, RecordingError
from gaitcore.formats.clocks import anchored
from gaitcore.formats.funf.clock import repair_clock
from gaitcore.formats.funf.database import SEPARATOR, Rows, read_database
from gaitcore.formats.streams import Kind, ReadContext, Stream
from gaitcore.numerics.arrays import Floats

PROBES = "edu.mit.media.funf.probe.builtin."

_KINDS: dict[str, Kind] = {
    f"{PROBES}AccelerometerSensorProbe": "total",
    f"{PROBES}GyroscopeSensorProbe": "gyroscope",
    f"{PROBES}LinearAccelerationSensorProbe": "linear",
}
_JSON_ERRORS = (ValueError, RecursionError, msgspec.DecodeError)


class _Value(msgspec.Struct, gc=False):
    """The JSON of one row.

    From Funf 0.4 on it is one sample, and in 0.3 about a second's arrays.
    """

    timestamp: float = np.nan
    x: float = np.nan
    y: float = np.nan
    z: float = np.nan
    TIMESTAMP: float = np.nan
    EVENT_TIMESTAMP: list[float] | None = None
    X: list[float] | None = None
    Y: list[float] | None = None
    Z: list[float] | None = None


_DECODER = msgspec.json.Decoder(_Value, strict=False)
_UNREADABLE = _Value(EVENT_TIMESTAMP=[])
"""Stands in for a row that is no JSON. It is counted with those whose arrays are missing."""


class _Part(NamedTuple):
    """The motion in some of an archive's rows. A probe goes by its place in `_KINDS`, from 1."""

    samples: Floats
    """The rows that hold one sample: (time, x, y, z or probe; samples)."""
    arrays: defaultdict[int, list[Floats]]
    """Each probe's rows that hold arrays."""
    rows: int
    unreadable: int


def archived_at_s(file_name: str) -> float | None:
    """Return the time in a name like `<installation>_<seconds>_<database>.db`, or None."""
    match = re.match(r"[^_]*_(\d{10}(?:\.\d+)?)_", file_name)
    return float(match[1]) if match else None


def read_archive(database: bytes, context: ReadContext) -> list[Stream]:
    """Read the motion sensors' streams from a decrypted archive, and repair their clock."""
    contents = read_database(database, list(_KINDS), _read_part)
    if contents.damaged:
        context.note("The archive is damaged. What could be salvaged was read.")
    total = sum(part.rows for part in contents.parts)
    if unreadable := sum(part.unreadable for part in contents.parts):
        context.note(f"Dropped {unreadable:,} of {total:,} rows that could not be read.")
    if not total and not contents.damaged:
        raise NothingRecordedError("The archive holds no motion samples.")
    context.is_part = True
    table = np.hstack([np.empty((5, 0)), *(part.samples for part in contents.parts)])
    places, table[4] = table[4].copy(), np.arange(table.shape[1])
    singles = {
        kind: table.compress(wanted, axis=1).T
        for place, kind in enumerate(_KINDS.values(), 1)
        if (wanted := places == place).any()
    }
    timed = repair_clock(singles, contents.created_s, context)
    for place, kind in enumerate(_KINDS.values(), 1):
        if blocks := [block for part in contents.parts for block in part.arrays[place]]:
            rows = np.vstack(blocks)
            timed[kind] = np.column_stack(
                [anchored(rows[:, 0] / 1e9, rows[:, 4], truncated=True), rows[:, 1:4]]
            )
    return [Stream(kind, rows, 1) for kind, rows in timed.items()]


def _read_part(rows: Rows) -> _Part:
    places = np.frombuffer(rows.probes, np.uint8) - ord("0")
    values = _decode(rows.values, places)
    samples = np.empty((5, len(values)))
    for row, name in enumerate(("timestamp", "x", "y", "z")):
        samples[row] = np.fromiter(map(attrgetter(name), values), np.float64, len(values))
    samples[4] = places
    arrays, unreadable, single = defaultdict(list), 0, places > 0
    for row in np.flatnonzero(np.isnan(samples[1]) & single).tolist():
        if values[row].EVENT_TIMESTAMP is not None:
            single[row] = False
            try:
                arrays[int(places[row])].append(_as_rows(values[row]))
            except ValueError:
                unreadable += 1
    return _Part(samples.compress(single, axis=1), arrays, np.count_nonzero(places), unreadable)


def _decode(texts: bytes, places: np.ndarray) -> list[_Value]:
    """Decode the rows all at once, or if any of them is odd, those of motion one by one."""
    with suppress(*_JSON_ERRORS):
        if len(values := _DECODER.decode_lines(texts)) == len(places):
            return values
    each = texts.split(SEPARATOR)
    if len(each) != len(places):
        raise RecordingError("The archive is damaged: its rows cannot be told apart.")
    values = [_UNREADABLE] * len(each)
    for row in np.flatnonzero(places).tolist():
        with suppress(*_JSON_ERRORS):
            values[row] = _DECODER.decode(each[row])
    return values


def _as_rows(value: _Value) -> Floats:
    """Return Funf 0.3's arrays as rows of event time, x, y, z and the time of writing.

    Raises `ValueError` if one of them is missing, or they differ in length.
    """
    closed = [value.TIMESTAMP] * len(value.EVENT_TIMESTAMP or ())
    return np.array([value.EVENT_TIMESTAMP, value.X, value.Y, value.Z, closed], np.float64).T
