"""Read a recording from a file's bytes. The format is told from the content, never the name."""

from gaitcore.errors import RecordingError
from gaitcore.formats import native_csv, native_json, sensor_logger
from gaitcore.formats.unpacking import Archive, as_utf8, unpack
from gaitcore.recording import Recording


def read_recording(content: bytes) -> Recording:
    """Read any of the formats, gzipped or not. Raises `RecordingError` with the cause."""
    content, warnings = unpack(content)
    if content.startswith(b"PK"):
        return sensor_logger.read(Archive(content), warnings)
    text = as_utf8(content)
    opening = text[:4096].lstrip()
    if not opening and not text.strip():
        raise RecordingError("This is not a recording: the file is empty.")
    read = native_json.read if opening.startswith((b"{", b"[")) else native_csv.read
    return read(text, warnings)
