"""Undo compression and text encodings, so that each reader sees plain UTF-8."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gaitcore.errors import RecordingError

MAX_UNPACKED_BYTES = 3 * 2**30
MAX_ROWS = 30_000_000
MAX_ZIP_MEMBERS = 10_000

_CHUNK_BYTES = 2**20
_MAX_SINGLE_PASS_BYTES = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unpack(content: bytes) -> tuple[bytes, tuple[str, ...]]:
    """Return the content without its gzip wrapping, and warnings about it."""
    if not content.startswith(b"\x1f\x8b"):
        return content, ()
    try:
        unpacked, whole = _within_limits(lambda: gzip.GzipFile(fileobj=io.BytesIO(content)))
    except (gzip.BadGzipFile, zlib.error) as error:
        raise RecordingError(f"The gzip file is damaged: {error}.") from None
    if not (whole or unpacked):
        raise RecordingError("The gzip file is cut short, and holds nothing.")
    return unpacked, () if whole else ("The gzip file is cut short. What it holds was read.",)


def unpacks_within(content: bytes, max_bytes: int) -> bool:
    """Return whether the content unpacks to at most `max_bytes`, a limit of the caller's own.

    Damage is left for the reader to name.
    """
    if content.startswith(b"\x1f\x8b"):
        with suppress(OSError, EOFError, zlib.error):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(max_bytes + 1)
    if len(content) <= max_bytes and content.startswith(b"PK\x03\x04"):
        return Archive(content).unpacked_bytes <= max_bytes
    return len(content) <= max_bytes


def check_rows(text: bytes) -> None:
    """Raise `RecordingError` if the text has more than `MAX_ROWS` lines."""
    if len(text) > MAX_ROWS and max(text.count(b"\n"), text.count(b"\r")) > MAX_ROWS:
        raise _too_long()


def _within_limits(open_: Callable[[], Any]) -> tuple[bytes, bool]:
    """Read a compressed file, and return its content and whether that is whole.

    A large one is first only measured, so that one over the limits never fills the memory.
    """

    def read(max_kept: int) -> tuple[bytes | None, bool]:
        kept, size, rows, whole = io.BytesIO(), 0, 0, True
        with open_() as file:
            try:
                while chunk := file.read1(_CHUNK_BYTES):
                    size, rows = size + len(chunk), rows + chunk.count(b"\n")
                    if size > MAX_UNPACKED_BYTES or rows > MAX_ROWS:
                        raise _too_long() if rows > MAX_ROWS else _too_large()
                    if size <= max_kept:
                        kept.write(chunk)
            except EOFError:
                whole = False
        return kept.getvalue() if size <= max_kept else None, whole

    content, whole = read(_MAX_SINGLE_PASS_BYTES)
    if content is None:
        content = read(MAX_UNPACKED_BYTES)[0] or b""
    return content, whole


class Archive:
    """A zip file, of which only the members that are asked for are unpacked."""

    _DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)

    def __init__(self, content: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except self._DAMAGE as error:
            raise RecordingError(f"The zip file is damaged: {error}.") from None
        if len(self._zip.infolist()) > MAX_ZIP_MEMBERS:
            raise RecordingError(
                f"The zip holds more than {MAX_ZIP_MEMBERS:,} files, which is the limit."
                " Unpack it, or split it up."
            )
        # A Mac adds a hidden twin of each file.
        self.names = [
            member.filename
            for member in self._zip.infolist()
            if not member.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", member.filename)
        ]
        self.unpacked_bytes = sum(member.file_size for member in self._zip.infolist())
        self._allowance = MAX_UNPACKED_BYTES

    def read(self, name: str) -> bytes:
        """Unpack one member. All that are read count toward one limit on size."""
        member = self._zip.getinfo(name)
        self._allowance -= member.file_size  # no more than it declares is ever unpacked
        if self._allowance < 0:
            raise _too_large()
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RecordingError("The zip uses an unusual compression. Zip it again the usual way.")
        try:
            return _within_limits(lambda: self._zip.open(member))[0]
        except RecordingError:
            raise
        except self._DAMAGE:
            raise RecordingError(f"The zip's {name[:80]!r} is damaged or encrypted.") from None


def _too_long() -> RecordingError:
    return RecordingError(
        f"The file has more than {MAX_ROWS:,} rows, which is the limit. Split it up."
    )


def _too_large() -> RecordingError:
    return RecordingError(
        f"The file unpacks to more than {MAX_UNPACKED_BYTES // 2**20:,} MiB, which is the limit."
        " Split it into shorter recordings."
    )


def as_text(content: bytes) -> str:
    """Decode as UTF-8, or else as the commonest legacy code page."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def as_utf8(content: bytes) -> bytes:
    """Convert text to UTF-8 without a byte-order mark.

    Legacy code pages pass unchanged, since they keep ASCII as it is.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    opening = content[:64]
    if encoding is None and opening and opening.count(0) * 2 == len(opening):
        encoding = "utf-16-be" if opening[0] == 0 else "utf-16-le"
    if encoding:
        content = content.decode(encoding, errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)
