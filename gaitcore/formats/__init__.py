"""Read a recording from a file's bytes. The format is told from the content, never the name."""

import re

import numpy as np

from gaitcore.errors import RecordingError
from gaitcore.formats import bundles, funf
from gaitcore.formats.funf.cipher import as_database
from gaitcore.formats.json_files import read_json
from gaitcore.formats.options import ReadOptions
from gaitcore.formats.sensor_table import read_table
from gaitcore.formats.streams import Reading, Stream, assemble
from gaitcore.formats.unpacking import Archive, as_utf8, unpack
from gaitcore.signals.recording import Recording


def read_recording(content: bytes, options: ReadOptions | None = None) -> Recording:
    """Read any of the formats, gzipped or not. Raises `RecordingError` with the cause."""
    content, warnings = unpack(content)
    reading = Reading(options or ReadOptions(), list(warnings))
    with np.errstate(over="ignore", invalid="ignore"):  # cleaning drops and counts such values
        streams = _read_streams(content, reading)
        del content  # unpacked, it is as large as the samples
        return assemble(streams, reading)


def _read_streams(content: bytes, reading: Reading) -> list[Stream]:
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(content, reading)
    if content.startswith(bundles.OLD_WORKBOOK):
        return bundles.read_bundle(bundles.tables_in_workbook(content), reading)
    if content.startswith(b"MATLAB "):
        raise RecordingError(
            "MATLAB's .mat files cannot be read. Export CSV: load the file in MATLAB, and run"
            " writetimetable(Acceleration, 'walk.csv') after Acceleration.Timestamp.Format ="
            " 'yyyy-MM-dd HH:mm:ss.SSS'."
        )
    text = as_utf8(content)
    if _is_binary(content[:256]) and (database := as_database(content, reading.options.passwords)):
        return funf.read_archive(database, reading)
    if not text or text.isspace():
        raise RecordingError("This is not a recording: the file is empty.")
    if _is_binary(text[:256]):
        raise RecordingError(
            "This is not a recording, or it is a Funf archive under another password than the"
            " device's or the default."
        )
    return (read_json if re.match(rb'\s*(\{|\[\s*[][{"\d])', text) else read_table)(text, reading)


def _read_zip(content: bytes, reading: Reading) -> list[Stream]:
    archive = Archive(content)
    if "[Content_Types].xml" in archive.names:
        bundles.check_workbook(archive)
        return bundles.read_bundle(bundles.tables_in_workbook(content), reading)
    if len(archive.names) == 1 and archive.names[0].lower().endswith(".json"):
        return read_json(as_utf8(archive.read(archive.names[0])), reading)
    return bundles.read_bundle(bundles.tables_in_zip(archive), reading)


def _is_binary(opening: bytes) -> bool:
    return any(byte < 9 or 13 < byte < 26 for byte in opening)
