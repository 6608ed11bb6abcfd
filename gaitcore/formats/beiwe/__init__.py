"""Read the motion files of the Beiwe apps, which hold one sensor each."""

from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from gaitcore.errors import RecordingError
from gaitcore.formats.streams import Kind, ReadContext, Stream
from gaitcore.formats.table import Header, read_columns
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.recording import GRAVITY_M_S2

Sensor = Literal["accel", "gyro"]

_KINDS: dict[Sensor, Kind] = {"accel": "total", "gyro": "gyroscope"}
_COLUMNS = ("timestamp", "x", "y", "z")
_COLUMNS_WITH_ACCURACY = ("timestamp", "accuracy", "x", "y", "z")
_MAX_MEDIAN_IN_G = 3.0
"""The acceleration includes gravity, so its median is near 1 in g, and near 9.8 in m/s²."""
_MAX_LINES_NAMED = 10


class File(msgspec.Struct):
    """A decrypted motion file. Only its name tells which sensor it is."""

    name: str
    sensor: Sensor
    table: str
    damaged_lines: list[int] = []


def read_files(files: Sequence[File], context: ReadContext) -> list[Stream]:
    """Return a stream for each sensor, from files in any order. One that is repeated counts once.

    A file that cannot be read is named in a note, and spoils no other.
    """
    parts: dict[Sensor, list[Floats]] = {}
    faults = []
    for file in {(each.sensor, each.table): each for each in files}.values():
        if file.damaged_lines:
            context.note(describe_damage(file.name, file.damaged_lines))
        try:
            rows = _read_rows(file, context)
        except RecordingError as error:
            faults.append(f"{file.name} cannot be read. {error}")
        else:
            parts.setdefault(file.sensor, []).append(rows)
    if faults and not parts:
        raise RecordingError(faults[0])
    context.note(*faults)
    return [
        Stream(_KINDS[sensor], np.vstack(sorted(rows, key=lambda part: np.nanmin(part[:, 0]))), 1)
        for sensor, rows in parts.items()
    ]


def describe_damage(name: str, lines: Sequence[int]) -> str:
    """Say which lines of a file were skipped."""
    named = ", ".join(map(str, lines[:_MAX_LINES_NAMED]))
    more = f" and {len(lines) - _MAX_LINES_NAMED:,} more" if len(lines) > _MAX_LINES_NAMED else ""
    return f"Skipped damaged lines of {name}: line {named}{more}."


def _read_rows(file: File, context: ReadContext) -> Floats:
    """Return a file's rows of time, x, y and z, in SI units and with Android's signs.

    The header is not relied on, since it may be the line that was damaged.
    """
    text = file.table.encode()
    first_line = text.partition(b"\n")[0]
    names = _COLUMNS if first_line.count(b",") + 1 == len(_COLUMNS) else _COLUMNS_WITH_ACCURACY
    header = Header(names, ",", 0 if first_line[:1].isdigit() else len(first_line))
    if not text[header.end :].strip():
        raise RecordingError("It has no rows.")
    rows, warnings = read_columns(text, header, list(_COLUMNS))
    context.note(*warnings)
    if not (whole := np.isfinite(rows).all(axis=1)).any():
        raise RecordingError("It has no row of a time and three axes.")
    to_si = 1.0
    if (
        file.sensor == "accel"
        and np.median(np.linalg.norm(rows[whole, 1:], axis=1)) < _MAX_MEDIAN_IN_G
    ):
        to_si = -GRAVITY_M_S2  # an iPhone's, whose signs are the reverse of Android's
    return np.asarray(rows * np.array([1e-3, to_si, to_si, to_si]))
