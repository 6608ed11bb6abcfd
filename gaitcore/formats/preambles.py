"""Read what research wearables write around a table: a preamble, a row of units, or no header."""

import re
from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np
import pyarrow as pa

from gaitcore.errors import RecordingError
from gaitcore.formats import clocks
from gaitcore.formats.columns import is_unit
from gaitcore.formats.streams import WRIST, ReadContext
from gaitcore.formats.table import MAX_HEADER_BYTES, Header
from gaitcore.formats.unpacking import as_text
from gaitcore.signals.recording import FIRST_DATE_S

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*"
_TIME = r"[\d/.-]+[T ]\d[\d:.]+(?:Z|[+-][\d:]+)?"
_BARE_ROW = re.compile(rf"(?:{_TIME}|{_NUMBER})([,;\t]){_NUMBER}(?:\1{_NUMBER}){{2,}}")
_BARE_ROWS = 10
_WEARABLES = re.compile(r"actigraph|geneactiv|axivity|empatica|wrist", re.IGNORECASE)
_RATE = re.compile(
    r"(\d+(?:\.\d+)?) ?hz|(?:sampl\w*[ _]?(?:rate|frequency))\W{1,9}(\d+(?:\.\d+)?)", re.IGNORECASE
)


def with_units_row(text: bytes, header: Header) -> Header:
    """Return the header with the units in its names, if the line under it holds them."""
    line = re.compile(rb"[\r\n]+([^\r\n]{1,8000})").match(text, header.end)
    if not line:
        return header
    units = re.sub(r'[()\[\]"]', "", as_text(line[1])).lower().split(header.delimiter)
    if len(units) != len(header.names) or sum(map(is_unit, units)) < 3:
        return header
    pairs = zip(header.names, map(str.strip, units), strict=True)
    names = tuple(f"{name} [{unit}]" if name and unit else name for name, unit in pairs)
    return replace(header, names=names, end=line.end())


def supposed_header(text: bytes) -> Header | None:
    """Make up a header for rows of a time and at least three numbers, taken for x, y and z."""
    lines, end = text[:MAX_HEADER_BYTES].splitlines(keepends=True), 0
    for number, line in enumerate(lines):
        rows = [as_text(each).strip() for each in lines[number : number + _BARE_ROWS]]
        if len(rows) == _BARE_ROWS and (first := _BARE_ROW.fullmatch(rows[0][:1000])):
            named = number > 0 and lines[number - 1].count(first[1].encode()) >= 3
            if named or not all(_BARE_ROW.fullmatch(row[:1000]) for row in rows):
                return None
            others = ("",) * (rows[0].count(first[1]) - 3)
            return Header(("time", "x", "y", "z", *others), first[1], end)
        end += len(line)
    return None


def read_preamble(text: bytes, header: Header, context: ReadContext) -> str:
    """Note the zone and the order of dates that the text above a table states, and return it."""
    preamble = as_text(text[: header.end])
    if _WEARABLES.search(preamble):
        context.note(WRIST)
    if stated := re.search(r"date format ([dMy]+)([/.-])([dMy]+)\2([dMy]+)", preamble):
        codes = (
            {"d": "%d", "M": "%b" if x == "MMM" else "%m", "y": "%y" if x == "yy" else "%Y"}[x[0]]
            for x in stated.group(1, 3, 4)
        )
        if len({x[0] for x in stated.group(1, 3, 4)}) == 3:
            context.day_format = stated[2].join(codes)
    zone = r"time ?zone\W+(?:GMT|UTC) ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?\b"
    if offset := re.search(zone, preamble, re.IGNORECASE):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        context.zone = timezone(ahead if offset[1] == "+" else -ahead)
    return preamble


def rate_in(preamble: str) -> float | None:
    """Return the sample rate that a preamble states."""
    found = _RATE.search(preamble)
    return (float(found[1] or found[2]) or None) if found else None


def start_in(preamble: str, context: ReadContext) -> float:
    """Return the start that a preamble states, or 0 if it gives no whole date and time."""
    parts = (
        re.search(rf"start[ _]?{x}\W+(\d[^\r\n,;]*)", preamble, re.IGNORECASE)
        for x in ("date", "time")
    )
    text = " ".join(part[1].strip() for part in parts if part)
    start_s = clocks.from_text(pa.chunked_array([[text]]), context)[0] if ":" in text else 0
    return float(start_s) if start_s >= FIRST_DATE_S else 0


def with_start_and_rate_rows(text: bytes) -> bytes:
    """Rewrite a table whose first two rows give its start and rate, as Empatica's do.

    Any other text is returned as it is.
    """
    rows = re.match(rb"(\d{10}(?:\.\d+)?), ?\1, ?\1\s+(\d{1,4}(?:\.\d+)?), ?\2, ?\2\s", text)
    if not rows:
        return text
    start = np.datetime64(int(float(rows[1]) * 1e3), "ms")
    preamble = f"Empatica at {rows[2].decode()} Hz\nStart time {start}Z\n"
    return f"{preamble}ax [g/64],ay [g/64],az [g/64]\n".encode() + text[rows.end() :]


def refuse_sample_numbers(name: str, values: np.ndarray, preamble: str) -> None:
    """Raise `RecordingError` if a column of times only counts the samples."""
    if len(values) > 50 and values[0] in (0, 1) and (np.diff(values[:1000]) == 1).all():
        rate = f" of {rate_hz:g} Hz" if (rate_hz := rate_in(preamble)) else ""
        raise RecordingError(
            f"The {name} column holds sample numbers, or else the sample rate is 1 Hz, which is too"
            f" slow for gait. Export times in seconds, or divide it by the sample rate{rate}. The"
            " acceleration has to be calibrated, in m/s² or g."
        )
