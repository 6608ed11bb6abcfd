"""Sensor Logger's export: a zip with a CSV file for each sensor. No other sensor's is opened."""

import numpy as np

from gaitcore.arrays import Floats
from gaitcore.cleaning import attitude_from_quaternions, build_recording
from gaitcore.errors import RecordingError
from gaitcore.formats.table import find_header, read_columns
from gaitcore.formats.unpacking import Archive, as_utf8
from gaitcore.recording import Recording

_AXES = ["time", "x", "y", "z"]


def read(archive: Archive, warnings: tuple[str, ...]) -> Recording:
    notes = list(warnings)

    def sensor(name: str, columns: list[str] = _AXES) -> Floats | None:
        if (content := archive.read(f"{name}.csv")) is None:
            return None
        text = as_utf8(content)
        if not text.strip().count(b"\n"):  # a sensor that the phone lacks leaves an empty file
            return None
        header = find_header(text, columns, f"{name}.csv needs {', '.join(columns)}.")
        rows, dropped = read_columns(text, header, columns)
        notes.extend(dropped)
        rows[:, 0] /= 1e9
        return rows

    acceleration = sensor("TotalAcceleration")
    if acceleration is None and (acceleration := sensor("Accelerometer")) is not None:
        gravity = sensor("Gravity")
        acceleration = acceleration if gravity is None else _added(acceleration, gravity)
    if acceleration is None:
        raise RecordingError(
            "This is not a recording: the zip has no Accelerometer.csv with samples in it, as"
            " Sensor Logger writes."
        )
    turns = sensor("Orientation", ["time", "qx", "qy", "qz", "qw"])
    attitude = None if turns is None else attitude_from_quaternions(turns)
    return build_recording(acceleration, sensor("Gyroscope"), tuple(notes), attitude)


def _added(movement: Floats, gravity: Floats) -> Floats:
    """On iOS both have their signs reversed, which no feature depends on."""
    gravity = gravity[np.isfinite(gravity).all(axis=1)]
    if not len(gravity):
        return movement
    gravity = gravity[np.argsort(gravity[:, 0])]
    pull = [np.interp(movement[:, 0], gravity[:, 0], gravity[:, axis]) for axis in (1, 2, 3)]
    return np.column_stack([movement[:, 0], movement[:, 1:] + np.column_stack(pull)])
