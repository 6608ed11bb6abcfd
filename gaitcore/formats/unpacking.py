"""Undo compression and text encodings, so that each reader sees plain UTF-8."""

import codecs
import gzip
import io
import zipfile
import zlib

from gaitcore.errors import RecordingError

MAX_UNPACKED_BYTES = 2**30
MAX_ZIP_MEMBERS = 1000

_CHUNK_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unpack(content: bytes) -> tuple[bytes, tuple[str, ...]]:
    """The content without its gzip wrapping, and warnings about it."""
    if not content.startswith(b"\x1f\x8b"):
        return content, ()
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as packed:
            while chunk := packed.read1(_CHUNK_BYTES):
                unpacked.write(chunk)
                if unpacked.tell() > MAX_UNPACKED_BYTES:
                    raise _too_large()
    except EOFError:
        if not unpacked.tell():
            raise RecordingError("The gzip file is cut short, and holds nothing.") from None
        return unpacked.getvalue(), ("The gzip file is cut short. What it holds was read.",)
    except (gzip.BadGzipFile, zlib.error) as error:
        raise RecordingError(f"The gzip file is damaged: {error}.") from None
    return unpacked.getvalue(), ()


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
            )
        self._allowance = MAX_UNPACKED_BYTES

    def read(self, name: str) -> bytes | None:
        """The member of this name, in any folder and letter case."""
        found = [
            m for m in self._zip.infolist() if f"/{m.filename.lower()}".endswith(f"/{name.lower()}")
        ]
        if len(found) > 1:
            raise RecordingError(
                f"The zip holds {len(found)} files named {name}. Send one recording at a time."
            )
        if not found:
            return None
        self._allowance -= found[0].file_size
        if self._allowance < 0:
            raise _too_large()
        if found[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RecordingError("The zip uses an unusual compression. Zip it again the usual way.")
        try:
            with self._zip.open(found[0]) as member:  # no more than it declares is ever unpacked
                return member.read(found[0].file_size + 1)
        except self._DAMAGE as error:
            raise RecordingError(
                f"The zip's {name} is damaged or encrypted: {error!s:.80}."
            ) from None


def _too_large() -> RecordingError:
    return RecordingError(
        f"The file unpacks to more than {MAX_UNPACKED_BYTES // 2**20:,} MiB, which is the limit."
        " Split it into shorter recordings."
    )


def as_utf8(content: bytes) -> bytes:
    """Text without a byte-order mark. Legacy code pages pass, since they keep ASCII as it is."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    opening = content[:64]
    if encoding is None and opening.count(0) * 2 == len(opening) > 0:
        encoding = "utf-16-be" if opening[0] == 0 else "utf-16-le"
    if encoding:
        content = content.decode(encoding, errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)
