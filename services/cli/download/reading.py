"""The first step: read each file once, and sort its samples into blocks of an hour."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcore import Recording, RecordingError
from gaitcore.numerics import spans
from services.cli.download.layout import sensor_of
from services.cli.download.output import Row, as_time
from services.cli.download.scratch import Block, Workspace, save
from services.cli.recordings import RecordingReader

BLOCK_S = 3600
MARGIN_S = 180
"""A block also holds this much of its neighbours, to judge the walking at its edges."""

_UNDATED = "Its times have no date, so it was analysed on its own."


class Piece(NamedTuple):
    """The samples that one file adds to a block."""

    file: str
    is_sober: bool
    recording: Recording


def sort_into_blocks(
    root: Path, reader: RecordingReader, workspace: Workspace, number: int, file: str
) -> Row:
    """Read a file, and save its pieces under its `number`. Returns its row of files.csv."""
    row: Row = {"person": workspace.person, "file": file}
    sensor, path = sensor_of(file), root / file
    if sensor == "other":
        return {**row, "status": "skipped", "cause": "Its name or folder is another sensor's."}
    reader = replace(reader, timezone=workspace.profile.timezone)
    try:
        if not path.is_file():  # reading a pipe would never end
            raise RecordingError("It is a broken link, a link to a folder, or cannot be opened.")
        recording = reader.read(str(path), is_gyroscope=sensor == "gyroscope")
        if not (recording.seconds or recording.is_dated):
            raise RecordingError(
                "A gyroscope's times need a date, to be matched with an accelerometer."
            )
    except RecordingError as error:
        return {**row, "status": "unreadable", "cause": str(error)}
    except Exception as error:  # one odd file must not end a run of hours
        return {**row, "status": "unreadable", "cause": f"Reading it failed: {error!r:.200}"}
    is_sober = workspace.profile.is_sober_file(file)
    for name, part in _split(recording).items():
        save(Block(workspace, name).folder / f"{number:09}.piece", Piece(file, is_sober, part))
    held = {"accelerometer": recording.seconds, "gyroscope": recording.gyroscope}
    row |= {
        "status": "read",
        "sensors": " ".join(name for name, samples in held.items() if samples),
        "seconds": round(recording.main_sensor.seconds, 2),
        "sober": is_sober,
    }
    if not recording.is_dated:
        return {**row, "warnings": " ".join([*recording.warnings, _UNDATED])}
    times = {"start": as_time(recording.start_s), "end": as_time(recording.end_s)}
    return {**row, **times, "warnings": " ".join(recording.warnings)}


def _split(recording: Recording) -> dict[str, Recording]:
    """Return the part of a recording for each block that it reaches, by the block's name."""
    if not recording.is_dated:  # a copy of it gets the same name, and so counts once
        digest = hashlib.sha256(recording.accelerometer.xyz.tobytes()).hexdigest()
        return {f"undated-{digest}": recording}
    reach = spans.widen(recording.main_sensor.spans_s, MARGIN_S) // BLOCK_S
    hours = {hour for first, last in reach.astype(int).tolist() for hour in range(first, last + 1)}
    around_s = np.array([[-MARGIN_S, BLOCK_S + MARGIN_S]])
    return {f"hour-{hour:08}": recording.within(hour * BLOCK_S + around_s) for hour in hours}
