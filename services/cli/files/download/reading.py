"""The first step: read each file once, and sort its samples into blocks of an hour."""

import hashlib
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcore import Recording, RecordingError
from gaitcore.numerics import spans
from services.cli.files.download.exports import main_file
from services.cli.files.download.layout import is_skipped, sensor_of
from services.cli.files.download.output import Row, as_time
from services.cli.files.download.scratch import Block, Workspace, save
from services.cli.files.recordings import RecordingReader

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
    root: Path, reader: RecordingReader, workspace: Workspace, number: int, files: list[str]
) -> list[Row]:
    """Read a file or an unpacked export, and save its pieces. Returns the rows of files.csv.

    `number` is its place among the person's, which decides where files overlap.
    """
    reader = replace(reader, timezone=workspace.profile.timezone)
    rows: dict[str, Row] = {}
    if export := _read_export(root, reader, files):
        main, is_sober = main_file(files), any(map(workspace.profile.is_sober_file, files))
        shared = {"person": workspace.person, "status": "read", "sober": is_sober}
        note = f"It is part of one export with {main}, whose row stands for both."
        # A gyroscope that the export left out is tried alone, which names the cause.
        used = [file for file in files if export.gyroscope or sensor_of(file) != "gyroscope"]
        rows = {file: {**shared, "file": file, "warnings": note} for file in used}
        rows[main] = _save(Piece(main, is_sober, export), workspace, f"{number:09}")
    return [
        rows.get(file) or _read_file(root, reader, workspace, f"{number:09}-{at:04}", file)
        for at, file in enumerate(files)
    ]


def _read_export(root: Path, reader: RecordingReader, files: list[str]) -> Recording | None:
    """Return the recording that several files make together, or None if they make none."""
    if len(files) > 1 and all(os.path.isfile(root / f) for f in files):  # noqa: PTH113, never raises
        folder = os.path.commonpath(files)
        with suppress(Exception):  # each file is then read alone, and its row gives the cause
            return reader.read_export(root / folder, [os.path.relpath(f, folder) for f in files])
    return None


def _read_file(
    root: Path, reader: RecordingReader, workspace: Workspace, piece_name: str, file: str
) -> Row:
    row: Row = {"person": workspace.person, "file": file}
    sensor, path = sensor_of(file), root / file
    if is_skipped(file):
        return {**row, "status": "skipped", "cause": "Its name or folder is another sensor's."}
    try:
        if not path.is_file():  # reading a pipe would never end
            raise RecordingError("It is a broken link, a link to a folder, or cannot be opened.")
        recording = reader.read(str(path), sensor=sensor)
        if not (recording.seconds or recording.is_dated):
            raise RecordingError(
                "A gyroscope's times need a date, to be matched with an accelerometer."
            )
    except RecordingError as error:
        if sensor == "other":  # only a word of the name said so, and the columns did not object
            cause = f"Its name or folder is another sensor's. {error}"
            return {**row, "status": "skipped", "cause": cause}
        return {**row, "status": "unreadable", "cause": str(error)}
    except Exception as error:  # one odd file must not end a run of hours
        return {**row, "status": "unreadable", "cause": f"Reading it failed: {error!r:.200}"}
    return _save(
        Piece(file, workspace.profile.is_sober_file(file), recording), workspace, piece_name
    )


def _save(whole: Piece, workspace: Workspace, piece_name: str) -> Row:
    """Save a recording's piece for each block. Returns its row of files.csv."""
    file, is_sober, recording = whole
    for name, part in _split(recording).items():
        save(Block(workspace, name).folder / f"{piece_name}.piece", Piece(file, is_sober, part))
    held = {"accelerometer": recording.seconds, "gyroscope": recording.gyroscope}
    row: Row = {
        "person": workspace.person,
        "file": file,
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
