"""Read Funf's archives: SQLite files, perhaps encrypted, with a row of JSON for each reading."""

import re
from collections import defaultdict
from contextlib import suppress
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


class _Sample(msgspec.Struct, gc=False):
    """The JSON of a row from Funf 0.4 on."""

    timestamp: float = np.nan
    x: float = np.nan
    y: float = np.nan
    z: float = np.nan


class _Arrays(_Sample):
    """The JSON of any row. In Funf 0.3 it holds about a second's arrays."""

    TIMESTAMP: float = np.nan
    EVENT_TIMESTAMP: list[float] | None = None
    X: list[float] | None = None
    Y: list[float] | None = None
    Z: list[float] | None = None


_SAMPLES = msgspec.json.Decoder(_Sample, strict=False)
_ARRAYS = msgspec.json.Decoder(_Arrays, strict=False)
_PACKED = np.dtype(
    [("map", "V1")]
    + [
        field
        for name in _Sample.__struct_fields__
        for field in ((f"{name}_key", f"V{len(name) + 2}"), (name, ">f8"))
    ]
)
"""A sample in MessagePack: after its key, and a byte of type for each, every number is a double."""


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
    """Decode the rows all at once, and then one by one those that gave no sample."""
    places = np.frombuffer(rows.probes, np.uint8) - ord("0")
    samples = np.full((5, len(places)), np.nan)
    samples[4] = places
    with suppress(*_JSON_ERRORS):
        if len(decoded := _SAMPLES.decode_lines(rows.values)) == len(places):
            samples[:4] = _as_columns(decoded)
    arrays: defaultdict[int, list[Floats]] = defaultdict(list)
    unreadable, single = 0, places > 0
    odd = np.flatnonzero(np.isnan(samples[1]) & single).tolist()
    texts = rows.values.split(SEPARATOR) if odd else []
    if odd and len(texts) != len(places):
        raise RecordingError("The archive is damaged: its rows cannot be told apart.")
    for row in odd:
        try:
            value = _ARRAYS.decode(texts[row])
            if value.EVENT_TIMESTAMP is None:
                samples[:4, row] = value.timestamp, value.x, value.y, value.z
                continue
            closed = [value.TIMESTAMP] * len(value.EVENT_TIMESTAMP)
            lists = [value.EVENT_TIMESTAMP, value.X, value.Y, value.Z, closed]
            arrays[int(places[row])].append(np.array(lists, dtype=np.float64).T)
        except _JSON_ERRORS:
            unreadable += 1
        single[row] = False
    return _Part(samples.compress(single, axis=1), arrays, int((places > 0).sum()), unreadable)


def _as_columns(samples: list[_Sample]) -> list[Floats]:
    """Return the samples' four columns. Packing them is far quicker than a loop over them."""
    packed = msgspec.msgpack.encode(samples)
    table = np.frombuffer(packed, _PACKED, offset=len(packed) - len(samples) * _PACKED.itemsize)
    return [table[name] for name in _Sample.__struct_fields__]
