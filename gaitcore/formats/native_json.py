"""Swaylog's own JSON: an `accelerometer`, and perhaps a `gyroscope` and an `attitude`."""

import re

import msgspec
import numpy as np

from gaitcore.arrays import Floats
from gaitcore.cleaning import attitude_from_angles, build_recording
from gaitcore.errors import RecordingError
from gaitcore.recording import Recording

_EXPECTED = (
    'A JSON recording is {"accelerometer": {"time": [...], "x": [...], "y": [...], "z": [...]}}.'
)


class _Sensor(msgspec.Struct):
    time: list[float | None] | None = None
    x: list[float | None] | None = None
    y: list[float | None] | None = None
    z: list[float | None] | None = None


class _Attitude(msgspec.Struct):
    time: list[float | None] | None = None
    roll: list[float | None] | None = None
    pitch: list[float | None] | None = None
    yaw: list[float | None] | None = None


class _Batch(msgspec.Struct):
    accelerometer: _Sensor | None = None
    gyroscope: _Sensor | None = None
    attitude: _Attitude | None = None


def read(text: bytes, warnings: tuple[str, ...]) -> Recording:
    if b"NaN" in text or b"Infinity" in text:  # not JSON, but Python and others write them
        text = re.sub(rb"NaN|-?Infinity", b"null", text)
    try:
        batch = msgspec.json.decode(text, type=_Batch, strict=False)
    except msgspec.ValidationError as error:
        raise RecordingError(f"This is not a recording: {error}. {_EXPECTED}") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise RecordingError(f"This is not a recording: its JSON is broken ({error}).") from None
    if batch.accelerometer is None:
        raise RecordingError(f"This is not a recording: it has no accelerometer. {_EXPECTED}")
    optional = {}
    for name, sensor in (("gyroscope", batch.gyroscope), ("attitude", batch.attitude)):
        try:
            if sensor is not None and sensor != type(sensor)():
                optional[name] = _rows(sensor, name)
        except RecordingError as error:
            warnings += (f"The {name} was left out. {error}",)
    attitude = attitude_from_angles(optional["attitude"]) if "attitude" in optional else None
    accelerometer = _rows(batch.accelerometer, "accelerometer")
    return build_recording(accelerometer, optional.get("gyroscope"), warnings, attitude)


def _rows(sensor: _Sensor | _Attitude, name: str) -> Floats:
    lists = msgspec.structs.asdict(sensor)
    if missing := [key for key, values in lists.items() if values is None]:
        raise RecordingError(f"The {name} has no {' or '.join(missing)} column. {_EXPECTED}")
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(values):,}" for key, values in lists.items())
        raise RecordingError(f"The {name}'s lists differ in length: {lengths}.")
    return np.array(list(lists.values()), dtype=np.float64).T
