"""Read JSON that holds its samples at any depth, as mindLAMP, CARP and Movesense write it.

A sample is an object with x, y and z. Its sensor and its time are the nearest ones named around it.
"""

import re
from collections import defaultdict
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from gaitcore.formats import clocks
from gaitcore.formats.columns import is_other_sensor, sensor_in
from gaitcore.formats.streams import Kind, ReadContext, Stream
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.recording import FIRST_DATE_S

MAX_BYTES = 128 * 2**20
"""All of it is decoded, which takes about ten times its size in memory."""

_Named = Kind | Literal["other"] | None
_NAME_KEYS = ("sensor", "name", "type", "__type")
_TIME_KEYS = ("timestamp", "Timestamp", "time", "sensorStartTime")


def find_streams(document: Any, context: ReadContext) -> list[Stream]:
    """Return a stream for each motion sensor whose samples lie anywhere in a decoded document."""
    found: dict[_Named, list[tuple[Any, ...]]] = defaultdict(list)

    def visit(node: Any, kind: _Named, time: Any) -> None:
        if isinstance(node, list):
            for item in node:
                visit(item, kind, time)
        elif isinstance(node, dict):
            kind = _named_in(node, depth=2) or kind
            time = next((node[key] for key in _TIME_KEYS if key in node), time)
            axes = [node.get(axis) for axis in "xyz"]
            if all(isinstance(value, int | float) and abs(value) < 1e30 for value in axes):
                found[kind].append((time, *axes))
            for key, child in node.items():
                if isinstance(child, list | dict):
                    visit(child, _kind_of(key) or kind, time)

    visit(document, None, None)
    tables = {
        kind: _as_rows(rows, context) for kind, rows in found.items() if kind and kind != "other"
    }
    times_s = np.concatenate([[np.inf], *(rows[:, 0] for rows in tables.values())])
    first_s = 0 if (times_s[1:] >= FIRST_DATE_S).any() else np.nanmin(times_s)
    return [Stream(kind, rows - [first_s, 0, 0, 0]) for kind, rows in tables.items()]


def _named_in(node: dict[str, Any], depth: int) -> _Named:
    """Return the sensor that an object names, itself or in a header inside it."""
    for key in _NAME_KEYS:
        if isinstance(name := node.get(key), str) and (kind := _kind_of(name[:200])):
            return kind
    headers = (child for child in node.values() if depth and isinstance(child, dict))
    return next(filter(None, (_named_in(child, depth - 1) for child in headers)), None)


@lru_cache(maxsize=1000)
def _kind_of(name: str) -> _Named:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    if is_other_sensor(name) or re.search("magn|orient|attitude|bias", name, re.IGNORECASE):
        return "other"
    return sensor_in(words)


def _as_rows(samples: list[tuple[Any, ...]], context: ReadContext) -> Floats:
    times = [sample[0] for sample in samples]
    if isinstance(times[0], str):
        texts = [time if isinstance(time, str) else "" for time in times]
        time_s = clocks.from_text(pa.chunked_array([texts]), context)
    else:
        numbers = [t if isinstance(t, int | float) and abs(t) < 1e30 else np.nan for t in times]
        time_s = clocks.in_seconds(np.array(numbers, dtype=np.float64), context)
    return np.column_stack([time_s, np.array([sample[1:] for sample in samples], np.float64)])
