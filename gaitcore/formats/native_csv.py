"""Swaylog's own CSV: `time,ax,ay,az[,gx,gy,gz]`."""

import io

import numpy as np

from gaitcore.arrays import Floats
from gaitcore.cleaning import build_recording
from gaitcore.errors import RecordingError
from gaitcore.formats.table import Header, possible_headers, read_columns
from gaitcore.recording import Recording

_ACCELEROMETER = ["ax", "ay", "az"]
_GYROSCOPE = ["gx", "gy", "gz"]
_EXPECTED = "A CSV recording has the header time,ax,ay,az, and gx,gy,gz if there is a gyroscope."


def read(text: bytes, warnings: tuple[str, ...]) -> Recording:
    header = _find_header(text)
    gyroscope = [name for name in _GYROSCOPE if name in header.names]
    if gyroscope and gyroscope != _GYROSCOPE:
        warnings += ("The gyroscope was left out: it needs all of the columns gx, gy and gz.",)
        gyroscope = []
    rows, dropped = read_columns(text, header, ["time", *_ACCELEROMETER, *gyroscope])
    if not gyroscope:
        return build_recording(rows, None, warnings + dropped)
    # A row may hold just one of the sensors.
    moved, turned = np.isfinite(rows[:, 1:4]).any(axis=1), np.isfinite(rows[:, 4:]).any(axis=1)
    return build_recording(
        rows[moved | ~turned, :4], rows[turned][:, [0, 4, 5, 6]], warnings + dropped
    )


def write(rows: Floats) -> bytes:
    """From rows of time, ax, ay, az and perhaps gx, gy, gz."""
    header = ",".join(["time", *_ACCELEROMETER, *_GYROSCOPE][: rows.shape[1]])
    text = io.BytesIO()
    np.savetxt(text, rows, fmt="%.4f", delimiter=",", header=header, comments="")
    return text.getvalue()


def _find_header(text: bytes) -> Header:
    needed = ["time", *_ACCELEROMETER]
    header = max(
        possible_headers(text), key=lambda line: len({*needed} & {*line.names}), default=None
    )
    missing = [name for name in needed if header is None or name not in header.names]
    if header is None or missing == needed:
        raise RecordingError(f"This is not a recording. {_EXPECTED}")
    if missing:
        raise RecordingError(f"The recording has no {' or '.join(missing)} column. {_EXPECTED}")
    return header
