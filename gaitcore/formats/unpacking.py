"""Undo compression and text encodings, so that each reader sees plain UTF-8."""

import codecs
import gzip
import io
import zlib

from gaitcore.errors import RecordingError

MAX_UNPACKED_BYTES = 2**30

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
                    raise RecordingError(
                        f"The file unpacks to more than {MAX_UNPACKED_BYTES // 2**20:,} MiB,"
                        " which is the limit. Split it into shorter recordings."
                    )
    except EOFError:
        if not unpacked.tell():
            raise RecordingError("The gzip file is cut short, and holds nothing.") from None
        return unpacked.getvalue(), ("The gzip file is cut short. What it holds was read.",)
    except (gzip.BadGzipFile, zlib.error) as error:
        raise RecordingError(f"The gzip file is damaged: {error}.") from None
    return unpacked.getvalue(), ()


def as_utf8(content: bytes) -> bytes:
    """Text without a byte-order mark. Legacy code pages pass, since they keep ASCII as it is."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    opening = content[:64]
    if encoding is None and opening.count(0) * 2 == len(opening) > 0:
        encoding = "utf-16-be" if opening[0] == 0 else "utf-16-le"
    if encoding:
        content = content.decode(encoding, errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)
