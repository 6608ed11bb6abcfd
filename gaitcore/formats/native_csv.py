"""Swaylog's own CSV: `time,ax,ay,az[,gx,gy,gz][,roll,pitch,yaw]`."""

import io
from itertools import chain

import numpy as np

from gaitcore.arrays import Floats
from gaitcore.cleaning import attitude_from_angles, build_recording
from gaitcore.formats.table import find_header, read_columns
from gaitcore.recording import Recording

_SENSORS = {
    "accelerometer": ["ax", "ay", "az"],
    "gyroscope": ["gx", "gy", "gz"],
    "attitude": ["roll", "pitch", "yaw"],
}
_EXPECTED = "A CSV recording has the header time,ax,ay,az, and gx,gy,gz if there is a gyroscope."


def read(text: bytes, warnings: tuple[str, ...]) -> Recording:
    header = find_header(text, ["time", *_SENSORS["accelerometer"]], _EXPECTED)
    present = {name: axes for name, axes in _SENSORS.items() if {*axes} <= {*header.names}}
    warnings += tuple(
        f"The {name} was left out: it needs all of the columns {', '.join(axes)}."
        for name, axes in _SENSORS.items()
        if name not in present and {*axes} & {*header.names}
    )
    rows, dropped = read_columns(text, header, ["time", *chain(*present.values())])
    # A row may hold just one of the sensors. One with none counts as a lost acceleration.
    filled = np.asarray(np.isfinite(rows[:, 1:]).reshape(len(rows), -1, 3).any(axis=2))
    filled[:, 0] |= ~filled.any(axis=1)
    sensors = {
        name: rows[:, [0, 3 * i + 1, 3 * i + 2, 3 * i + 3]][filled[:, i]]
        for i, name in enumerate(present)
    }
    attitude = attitude_from_angles(sensors["attitude"]) if "attitude" in sensors else None
    return build_recording(
        sensors["accelerometer"], sensors.get("gyroscope"), warnings + dropped, attitude
    )


def write(rows: Floats) -> bytes:
    """From rows of time, ax, ay, az and perhaps the other sensors' columns."""
    header = ",".join(["time", *chain(*_SENSORS.values())][: rows.shape[1]])
    text = io.BytesIO()
    np.savetxt(text, rows, fmt="%.4f", delimiter=",", header=header, comments="")
    return text.getvalue()
