"""Parse the forms that old collector apps send, in memory and however sloppily they are written.

Starlette's parser would spool uploads to disk unencrypted, and refuse what is large or cut short.
"""

import re
from urllib.parse import unquote_to_bytes


def uploaded_file(body: bytes) -> tuple[str, bytes]:
    """Return the name and content of a multipart body's file. Any other body is itself the file."""
    part = re.match(
        rb'\s*(--[^\r\n]+)\r\n(?:.{0,2000}?\r\n)??([^\r\n]*filename="([^"]*)"[^\r\n]*\r\n(?:[^\r\n]+\r\n)*)\r\n',
        body[:8192],
        re.DOTALL,
    )
    if part is None:
        return "", body
    end = body.rfind(b"\r\n" + part[1] + b"--", max(part.end() - 2, len(body) - 1024))
    return part[3].decode(errors="replace"), body[part.end() : end if end >= 0 else None]


def form_field(body: bytes, name: str) -> bytes | None:
    """Return a field of a URL-encoded form, or None if it is missing.

    AWARE on iOS may send JSON without encoding it. Such a value is returned as it is, since
    decoding would turn its plus signs into spaces.
    """
    field = re.search(rb"(?:^|&)" + name.encode() + rb"=", body)
    if field is None:
        return None
    following = re.compile(rb"&(?:device_id|data|fields|study_check)=").search(body, field.end())
    value = body[field.end() : following.start() if following else None]
    if b'"' in value[:200]:
        return value
    return unquote_to_bytes(value.partition(b"&")[0].replace(b"+", b" "))
