"""Read a recording from a file's bytes. The format is told from the content, never the name."""

import re
from collections.abc import Callable

import numpy as np

from gaitcore.errors import RecordingError
from gaitcore.formats import bundles, funf, unreadable
from gaitcore.formats.funf.cipher import as_database
from gaitcore.formats.json_files import read_json
from gaitcore.formats.options import ReadOptions
from gaitcore.formats.sensor_table import read_sensor_table
from gaitcore.formats.streams import ReadContext, Stream, assemble
from gaitcore.formats.table import with_tabs_for_spaces
from gaitcore.formats.unpacking import Archive, as_utf8, unpack
from gaitcore.formats.workbooks import OLD_WORKBOOK
from gaitcore.signals.recording import Recording


def read_recording(content: bytes, options: ReadOptions | None = None) -> Recording:
    """Read any of the formats, gzipped or not. Raises `RecordingError` with the cause."""
    content, warnings = unpack(content)
    context = ReadContext(options or ReadOptions(), list(warnings))
    with np.errstate(over="ignore", invalid="ignore"):  # cleaning drops and counts such values
        streams = _read_streams(content, context)
        del content  # unpacked, it is as large as the samples
        return assemble(streams, context)


def read_unpacked(
    names: list[str], read: Callable[[str], bytes], options: ReadOptions | None = None
) -> Recording:
    """Read the files of an unpacked export as its zip is read. `read` gives a file by its name."""
    context = ReadContext(options or ReadOptions())
    with np.errstate(over="ignore", invalid="ignore"):
        tables = bundles.tables_in_files(names, read, context)
        return assemble(bundles.read_bundle(tables, context), context)


def _read_streams(content: bytes, context: ReadContext) -> list[Stream]:
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(content, context)
    if content.startswith(OLD_WORKBOOK):
        return bundles.read_bundle(bundles.tables_in_workbook(content), context)
    unreadable.refuse_known_format(content)
    text = as_utf8(content)
    if is_binary(content) and (database := as_database(content, context.options.passwords)):
        return funf.read_archive(database, context)
    if not text or text.isspace():
        raise RecordingError("This is not a recording: the file is empty.")
    if is_binary(text):
        if not text[:12].isascii() or is_binary(text[:12] + text[:256].replace(b"\0", b"")):
            raise unreadable.unknown_binary(content)
        text = text.replace(b"\0", b"")  # GENEActiv pads the words of its preamble with them
    if re.match(rb'\s*(\{|\[\s*[][{"\d])', text):
        return read_json(text, context)
    return read_sensor_table(with_tabs_for_spaces(text), context)


def _read_zip(content: bytes, context: ReadContext) -> list[Stream]:
    archive = Archive(content)
    unreadable.refuse_known_zip(archive.names)
    if "[Content_Types].xml" in archive.names:
        return bundles.read_bundle(bundles.tables_in_workbook(content), context)
    if archive.names and all(name.lower().endswith(".json") for name in archive.names):
        return bundles.read_json_files(archive, context)
    return bundles.read_bundle(
        bundles.tables_in_files(archive.names, archive.read, context), context
    )


def is_binary(content: bytes) -> bool:
    """Return whether a file begins as no text does. A gzipped or encrypted one does."""
    return any(byte < 9 or 13 < byte < 26 for byte in content[:256])
