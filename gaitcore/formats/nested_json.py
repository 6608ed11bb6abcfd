"""Read JSON that holds its samples at any depth, as mindLAMP, CARP and Movesense write it.

A sample is an object with x, y and z. Its sensor and its time are the nearest ones named around it.
An object with a time may also name its values as a table names its columns, such as `acc_x`.
"""

import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from gaitcore.formats import clocks
from gaitcore.formats.columns import Layout, find_layout, is_other_sensor, sensor_in
from gaitcore.formats.streams import (
    WATCH,
    WRIST,
    Kind,
    ReadContext,
    Stream,
    has_acceleration,
    without_needless_guesses,
)
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.recording import FIRST_DATE_S

MAX_BYTES = 128 * 2**20
"""All of it is decoded, which takes about ten times its size in memory."""

_Named = Kind | Literal["other"] | None
_NAME_KEYS = ("sensor", "name", "type", "__type")
_DEVICE_MOTION: dict[str, _Named] = {"motion": "linear", "rotation": "other"}
"""Parts of mindLAMP's device motion. Its rotation may be a rate or an attitude."""
_TIME_KEYS = ("timestamp", "Timestamp", "time", "sensorStartTime")
_MAX_KEYS = _MAX_LAYOUTS = 100


def mended(text: bytes, context: ReadContext) -> bytes | None:
    """Make one list of JSON with an object on each line, or close a list that is cut short.

    An app that is stopped while it writes leaves such a list. Returns None for any other text.
    """
    text = text.strip()
    if text.startswith(b"{"):
        joined, lines = re.subn(rb"\}[ \t]*[\r\n]\s*\{", b"},{", text)
        is_whole = joined.count(b"{") == joined.count(b"}")
        return b"[" + joined + (b"]" if is_whole else b"") if lines else None
    if text.count(b"[") == text.count(b"]"):
        return None
    codes = np.frombuffer(text, np.uint8)
    braces = np.flatnonzero((codes == ord("{")) | (codes == ord("}")))
    item_ends = braces[np.cumsum(np.where(codes[braces] == ord("{"), 1, -1)) == 0]
    if not len(item_ends) or text[item_ends[-1] + 1 :].strip() == b"]":
        return None
    context.note("The JSON is cut short. What it holds was read.")
    return text[: item_ends[-1] + 1] + b"]"


def find_streams(document: Any, context: ReadContext) -> list[Stream]:
    """Return a stream for each motion sensor whose samples lie anywhere in a decoded document.

    A watch's are returned only if the phone's hold no acceleration.
    """
    found: dict[tuple[bool, _Named, float | None], list[tuple[Any, ...]]] = defaultdict(list)
    layouts: dict[tuple[str, ...], Layout] = {}

    def add(key: tuple[bool, _Named, float | None], time: Any, values: list[Any]) -> None:
        if None not in (numbers := [_number(value) for value in values]):
            found[key].append((time, *numbers))

    def visit(node: Any, kind: _Named, time: Any, worn: bool) -> None:
        if isinstance(node, list):
            for item in node:
                visit(item, kind, time, worn)
        elif isinstance(node, dict):
            kind = _named_in(node, depth=2) or kind
            worn = worn or any(_is_watch(node.get(key)) for key in _NAME_KEYS)
            own_time = next((node[key] for key in _TIME_KEYS if key in node), None)
            time = time if own_time is None else own_time
            if "x" in node:
                add((worn, kind, None), time, [node.get(axis) for axis in "xyz"])
            elif own_time is not None and kind != "other" and 3 < len(node) <= _MAX_KEYS:
                cells = {key.lower(): value for key, value in node.items()}
                if (names := tuple(cells)) not in layouts and len(layouts) < _MAX_LAYOUTS:
                    layouts[names] = find_layout(names)
                for named, axes in layouts.get(names, Layout()).sensors.items():
                    add((worn, named, axes.to_si), time, [cells[name] for name in axes.names])
            for key, child in node.items():
                if isinstance(child, list | dict):
                    visit(child, _kind_of(key) or kind, time, worn or _is_watch(key))

    def streams_of(*, watch: bool) -> list[Stream]:
        return [
            Stream(kind or "acceleration", _as_rows(rows, context), to_si, guessed=not kind)
            for (worn, kind, to_si), rows in found.items()
            if worn == watch and kind != "other" and rows[0][0] is not None
        ]

    visit(document, None, None, worn=False)
    streams = streams_of(watch=False)
    if not has_acceleration(streams) and has_acceleration(watches := streams_of(watch=True)):
        streams = watches
        context.note(WRIST)
    streams = without_needless_guesses(streams)
    times_s = np.concatenate([[np.inf], *(stream.rows[:, 0] for stream in streams)])
    first_s = 0 if (times_s[1:] >= FIRST_DATE_S).any() else np.nanmin(times_s)
    return [replace(stream, rows=stream.rows - [first_s, 0, 0, 0]) for stream in streams]


def _is_watch(name: Any) -> bool:
    return isinstance(name, str) and bool(WATCH.search(name[:200]))


def _number(value: Any) -> float | None:
    """Return a value as a number, also if it is written as text, or None if it is none."""
    if not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if abs(number) < 1e30 else None


def _named_in(node: dict[str, Any], depth: int) -> _Named:
    """Return the sensor that an object names, itself or in a header inside it."""
    for key in _NAME_KEYS:
        if isinstance(name := node.get(key), str) and (kind := _kind_of(name[:200])):
            return kind
    headers = (child for child in node.values() if depth and isinstance(child, dict))
    return next(filter(None, (_named_in(child, depth - 1) for child in headers)), None)


@lru_cache(maxsize=1000)
def _kind_of(name: str) -> _Named:
    if name in _DEVICE_MOTION:
        return _DEVICE_MOTION[name]
    name = WATCH.sub("", name)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    if is_other_sensor(name) or re.search("magn|orient|attitude|bias", name, re.IGNORECASE):
        return "other"
    return sensor_in(words)


def _as_rows(samples: list[tuple[Any, ...]], context: ReadContext) -> Floats:
    times = [sample[0] for sample in samples]
    if isinstance(times[0], str) and ":" in times[0]:
        texts = [time if isinstance(time, str) else "" for time in times]
        time_s = clocks.from_text(pa.chunked_array([texts]), context)
    else:
        numbers = [_number(time) for time in times]
        time_s = clocks.in_seconds(np.array(numbers, dtype=np.float64), context)
    return np.column_stack([time_s, np.array([sample[1:] for sample in samples], np.float64)])
