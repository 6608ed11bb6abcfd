"""Parse the three kinds of form that the Beiwe apps send, in memory.

An iPhone sends URL-encoded and multipart forms. Android says that it URL-encodes, but escapes
nothing, so a parser would turn its password `walk+tall&50%x` into `walk tall`.
"""

import re
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote_to_bytes

_MAX_FIELD_BYTES = 2**16
"""Of all the fields together, without the file."""
_MAX_PARTS = 50
_UNESCAPED_REPORT = b"&device_status_report={"
_ANDROID_FIELDS = ("patient_id", "password", "device_id", "timezone", "file_name")


class Form(NamedTuple):
    """A request's fields, and the file of an upload."""

    fields: dict[str, str]
    file: bytes = b""


def parse(body: bytes, *, is_joining: bool) -> Form:
    """Parse a form of any of the three kinds. Whatever cannot be read is left out."""
    if boundary := re.match(rb"(--[^\r\n]{1,200})\r\n", body):
        return _multipart(body, boundary[1])
    if _UNESCAPED_REPORT in body[:_MAX_FIELD_BYTES]:
        return _unescaped(body, is_joining)
    before, _, rest = (b"&" + body).partition(b"&file=")
    file, _, after = rest.partition(b"&")
    return Form(dict(parse_qsl(_text(before + b"&" + after))), unquote_to_bytes(file))


def _multipart(body: bytes, boundary: bytes) -> Form:
    fields, file = {}, b""
    for part in body[len(boundary) :].split(b"\r\n" + boundary, _MAX_PARTS):
        headers, _, value = part.partition(b"\r\n\r\n")
        if name := re.search(rb'\bname="([^"]*)"', headers[:_MAX_FIELD_BYTES]):
            if name[1] == b"file":
                file = value
            else:
                fields[_text(name[1])] = _text(value)
    return Form(fields, file)


def _unescaped(body: bytes, is_joining: bool) -> Form:
    """Parse Android's form by the fixed order of its fields. The file comes last."""
    head, has_password, rest = _text(body).partition("&new_password=")
    fields, file = {}, b""
    if has_password and "&file_name=" not in head:
        fields["new_password"], _, after = rest.rpartition("&phone_number=" if is_joining else "&")
        fields["model"] = after.partition("&model=")[2].partition("&")[0]
    else:
        raw_head, _, file = body.partition(b"&file=")
        head = _text(raw_head)
    for name in _ANDROID_FIELDS:
        if value := re.search(f"(?:^|&){name}=([^&]*)", head):
            fields[name] = value[1]
    report = head.partition("&device_status_report=")[2]
    fields["device_status_report"] = report[: report.rfind("}") + 1]
    return Form(fields, file)


def _text(value: bytes) -> str:
    return value[:_MAX_FIELD_BYTES].decode(errors="replace")
