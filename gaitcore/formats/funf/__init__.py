"""Read Funf's archives: SQLite files, perhaps encrypted, with a row of JSON for each reading."""

import re
from collections import defaultdict

import msgspec
import numpy as np

from gaitcore.errors import NothingRecordedError
from gaitcore.formats.clocks import anchored
from gaitcore.formats.funf.clock import repair_clock
from gaitcore.formats.funf.database import read_database
from gaitcore.formats.streams import Kind, ReadContext, Stream
from gaitcore.numerics.arrays import Floats

PROBES = "edu.mit.media.funf.probe.builtin."

_KINDS: dict[bytes, Kind] = {
    b"AccelerometerSensorProbe": "total",
    b"LinearAccelerationSensorProbe": "linear",
    b"GyroscopeSensorProbe": "gyroscope",
}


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


def archived_at_s(file_name: str) -> float | None:
    """Return the time in a name like `<installation>_<seconds>_<database>.db`, or None."""
    match = re.match(r"[^_]*_(\d{10}(?:\.\d+)?)_", file_name)
    return float(match[1]) if match else None


def read_archive(database: bytes, context: ReadContext) -> list[Stream]:
    """Read the motion sensors' streams from a decrypted archive, and repair their clock."""
    contents = read_database(database, tuple(_KINDS))
    if contents.damaged:
        context.note("The archive is damaged. What could be salvaged was read.")
    decoder, unreadable = msgspec.json.Decoder(_Value, strict=False), 0
    singles: dict[Kind, list[float]] = defaultdict(list)
    arrays: dict[Kind, list[Floats]] = defaultdict(list)
    for order, (probe, text) in enumerate(contents.rows):
        try:
            value = decoder.decode(text)
            if value.EVENT_TIMESTAMP is None:
                singles[_KINDS[probe]].extend((value.timestamp, value.x, value.y, value.z, order))
            else:
                closed = [value.TIMESTAMP] * len(value.EVENT_TIMESTAMP)
                lists = [value.EVENT_TIMESTAMP, value.X, value.Y, value.Z, closed]
                arrays[_KINDS[probe]].append(np.array(lists, dtype=np.float64).T)
        except (ValueError, RecursionError, msgspec.DecodeError):
            unreadable += 1
    if unreadable:
        context.note(
            f"Dropped {unreadable:,} of {len(contents.rows):,} rows that could not be read."
        )
    if not singles and not arrays and not (contents.damaged or unreadable):
        raise NothingRecordedError("The archive holds no motion samples.")
    context.is_part = True
    tables: dict[Kind, Floats] = {
        kind: np.fromiter(flat, np.float64).reshape(-1, 5) for kind, flat in singles.items()
    }
    timed = repair_clock(tables, contents.created_s, context)
    for kind, blocks in arrays.items():
        rows = np.vstack(blocks)
        timed[kind] = np.column_stack(
            [anchored(rows[:, 0] / 1e9, rows[:, 4], truncated=True), rows[:, 1:4]]
        )
    return [Stream(kind, rows, 1) for kind, rows in timed.items()]
