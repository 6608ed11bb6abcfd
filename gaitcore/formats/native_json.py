"""Swaylog's own JSON: an `accelerometer`, and perhaps a `gyroscope`, each with its own times."""

import re

import msgspec
import numpy as np

from gaitcore.arrays import Floats
from gaitcore.cleaning import build_recording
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


class _Batch(msgspec.Struct):
    accelerometer: _Sensor | None = None
    gyroscope: _Sensor | None = None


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
    accelerometer, gyroscope = _rows(batch.accelerometer, "accelerometer"), None
    if batch.gyroscope is not None and batch.gyroscope != _Sensor():
        try:
            gyroscope = _rows(batch.gyroscope, "gyroscope")
        except RecordingError as error:
            warnings += (f"The gyroscope was left out. {error}",)
    return build_recording(accelerometer, gyroscope, warnings)


def _rows(sensor: _Sensor, name: str) -> Floats:
    lists = msgspec.structs.asdict(sensor)
    if missing := [key for key, values in lists.items() if values is None]:
        raise RecordingError(f"The {name} has no {' or '.join(missing)} column. {_EXPECTED}")
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(values):,}" for key, values in lists.items())
        raise RecordingError(f"The {name}'s lists differ in length: {lengths}.")
    return np.array(list(lists.values()), dtype=np.float64).T
