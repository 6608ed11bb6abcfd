"""Read JSON: Swaylog's own, Sensor Logger's and ResearchKit's, and collectors' messages.

Only the fields that are declared here are decoded, so a location in the same list is passed over.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import TypeVar

import msgspec
import numpy as np

from gaitcore.errors import RecordingError
from gaitcore.formats import nested_json
from gaitcore.formats.beiwe import File, read_files
from gaitcore.formats.clocks import in_seconds
from gaitcore.formats.columns import sensor_named
from gaitcore.formats.sensor_labels import may_mix_sensors
from gaitcore.formats.streams import Kind, ReadContext, Stream, has_acceleration
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.cleaning import attitude_from_angles, attitude_from_quaternions
from gaitcore.signals.recording import FIRST_DATE_S, GRAVITY_M_S2

MAX_DEPTH = 32

AWARE_TABLES: dict[str, Kind] = {
    "accelerometer": "total",
    "gyroscope": "gyroscope",
    "linear_accelerometer": "linear",
}

_EXPECTED = (
    'Swaylog\'s JSON is {"accelerometer": {"time": [...], "x": [...], "y": [...], "z": [...]}}.'
)

T = TypeVar("T")
Number = float | str | None
Column = list[float | None] | None


class _Columns(msgspec.Struct):
    time: Column = None
    x: Column = None
    y: Column = None
    z: Column = None
    roll: Column = None
    pitch: Column = None
    yaw: Column = None


class _Vector(msgspec.Struct, gc=False):
    x: Number = None
    y: Number = None
    z: Number = None
    w: Number = None


class Sample(_Vector, gc=False):
    """One sample, with the fields of Sensor Logger, ResearchKit and AWARE together."""

    time: Number = None
    timestamp: Number = None
    sensor: str | None = None
    user_acceleration: _Vector | None = msgspec.field(default=None, name="userAcceleration")
    rotation_rate: _Vector | None = msgspec.field(default=None, name="rotationRate")
    gravity: _Vector | None = None
    attitude: _Vector | None = None
    double_values_0: Number = None
    double_values_1: Number = None
    double_values_2: Number = None


class _Item(msgspec.Struct, gc=False):
    name: str = ""
    time: Number = None
    values: msgspec.Raw = msgspec.Raw(b"{}")


class CollectorMessage(msgspec.Struct):
    """One message that a collector app pushed.

    Sensor Logger's has a `payload`. For AWARE's, the service notes the `table` of the `rows`. A
    file from `beiwe` is one that the service has decrypted.
    """

    payload: list[_Item] = []
    table: str = ""
    rows: list[Sample] = []
    beiwe: File | None = None


class _Document(CollectorMessage):
    accelerometer: _Columns | None = None
    gyroscope: _Columns | None = None
    attitude: _Columns | None = None
    items: list[Sample] = []
    messages: list[CollectorMessage] = []


def read_json(text: bytes, context: ReadContext) -> list[Stream]:
    """Read the streams from JSON: of a known shape, or else with samples at any depth."""
    fault, streams = None, []
    try:
        streams = _read_known_shape(text, context)
    except RecordingError as error:
        fault = error
    if context.is_part or any(np.isfinite(stream.rows[:, 1:]).any() for stream in streams):
        if fault:
            raise fault
        return streams
    if len(text) > nested_json.MAX_BYTES:
        limit = f"JSON of another shape is read up to {nested_json.MAX_BYTES >> 20} MiB: split it."
        raise RecordingError(f"{fault or _EXPECTED} {limit}")
    if fault and (whole := nested_json.mended(text, context)):
        return read_json(whole, context)
    nested = nested_json.find_streams(decode(text, object), context)
    if fault and not nested:
        raise fault
    return nested or streams


def _read_known_shape(text: bytes, context: ReadContext) -> list[Stream]:
    is_list = text.lstrip()[:1] == b"["
    document = _Document(items=decode(text, list[Sample])) if is_list else decode(text, _Document)
    if is_list or document.items:
        # Returning nothing leaves it to the search, which knows more ways to name a sensor.
        streams = [] if may_mix_sensors(text) else _from_samples(document.items, context)
        return streams if has_acceleration(streams) else []
    if document.accelerometer:
        return list(_from_columns(document, context))
    if not (document.messages or document.payload or document.rows):
        raise RecordingError(f"This is not a recording: it has no accelerometer. {_EXPECTED}")
    context.is_part = bool(document.messages)
    return from_messages(document.messages or [document], context)


def decode(text: bytes, kind: type[T]) -> T:
    """Decode JSON into a type, within the limit on depth. Raises `RecordingError`."""
    _check_depth(text)
    # These are not JSON, but Python and others write them. One letter is far quicker to find.
    if (b"N" in text and b"NaN" in text) or (b"I" in text and b"Infinity" in text):
        text = re.sub(rb"NaN|-?Infinity", b"null", text)
    try:
        return msgspec.json.decode(text, type=kind, strict=False)
    except msgspec.ValidationError as error:
        raise RecordingError(f"This is not a recording: {error}. {_EXPECTED}") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise RecordingError(f"This is not a recording: its JSON is broken ({error}).") from None


def from_messages(messages: list[CollectorMessage], context: ReadContext) -> list[Stream]:
    """Gather the samples of collectors' messages into a stream for each sensor."""
    pushed: dict[Kind, list[tuple[Number, ...]]] = defaultdict(list)
    inserted: dict[Kind, list[tuple[Number, ...]]] = defaultdict(list)
    kinds = {item.name: sensor_named(item.name) for message in messages for item in message.payload}
    for message in messages:
        for item in message.payload:
            if kind := kinds[item.name]:
                pushed[kind].append((item.time, *_axes(_decode_vector(item.values))))
        if kind := AWARE_TABLES.get(message.table):
            inserted[kind] += [
                (r.timestamp, r.double_values_0, r.double_values_1, r.double_values_2)
                for r in message.rows
            ]
    return [
        *(
            Stream(
                kind,
                _as_rows(rows) / np.array([1e9, 1, 1, 1]),
                None if kind == "uncalibrated" else 1,
            )
            for kind, rows in pushed.items()
        ),
        *(
            Stream(kind, _as_rows(rows) / np.array([1e3, 1, 1, 1]))
            for kind, rows in inserted.items()
            if rows
        ),
        *read_files([message.beiwe for message in messages if message.beiwe], context),
    ]


def _from_samples(samples: list[Sample], context: ReadContext) -> list[Stream]:
    """Gather a list of samples into a stream for each sensor.

    Sensor Logger's samples name their sensor. ResearchKit's are in g, and seconds since boot.
    """
    named: dict[Kind | None, list[tuple[Number, ...]]] = defaultdict(list)
    turns: list[tuple[Number, ...]] = []
    kinds = {name: sensor_named(name or "acceleration") for name in {s.sensor for s in samples}}
    fused = any(sample.user_acceleration for sample in samples)
    for sample in samples:
        time = sample.timestamp if sample.time is None else sample.time
        if fused:
            named["linear"].append((time, *_axes(sample.user_acceleration)))
            named["gravity"].append((time, *_axes(sample.gravity)))
            named["gyroscope"].append((time, *_axes(sample.rotation_rate)))
            turns.append(
                (time, *_axes(sample.attitude), sample.attitude.w if sample.attitude else None)
            )
        elif kinds[sample.sensor]:
            aware = sample.double_values_0, sample.double_values_1, sample.double_values_2
            named[kinds[sample.sensor]].append(
                (time, *(_axes(sample) if aware[0] is None else aware))
            )
    tables = {kind: _timed(_as_rows(rows), context) for kind, rows in named.items() if kind}
    if turns:
        tables["attitude"] = attitude_from_quaternions(_timed(_as_rows(turns), context))
    times_s = np.concatenate([[np.inf], *(rows[:, 0] for rows in tables.values())])
    first_s = np.nanmin(times_s) if not (times_s[1:] >= FIRST_DATE_S).any() else 0
    if fused:
        to_si = dict.fromkeys(("linear", "gravity"), GRAVITY_M_S2)
    else:
        is_sensor_logger = None not in kinds and any(s.time is not None for s in samples)
        to_si = {kind: 1.0 for kind in tables if kind != "uncalibrated" and is_sensor_logger}
    return [
        Stream(kind, rows - [first_s, 0, 0, 0], to_si.get(kind)) for kind, rows in tables.items()
    ]


def _from_columns(document: _Document, context: ReadContext) -> Iterator[Stream]:
    sensors: dict[Kind, tuple[str, _Columns | None, tuple[str, ...]]] = {
        "acceleration": ("accelerometer", document.accelerometer, ("x", "y", "z")),
        "gyroscope": ("gyroscope", document.gyroscope, ("x", "y", "z")),
        "attitude": ("attitude", document.attitude, ("roll", "pitch", "yaw")),
    }
    for kind, (name, columns, axes) in sensors.items():
        if columns is None or (kind != "acceleration" and columns == _Columns()):
            continue
        lists = {key: getattr(columns, key) for key in ("time", *axes)}
        if missing := [key for key, values in lists.items() if values is None]:
            fault = f"The {name} has no {' or '.join(missing)} column. {_EXPECTED}"
        elif len({len(values) for values in lists.values()}) > 1:
            lengths = ", ".join(f"{key} has {len(values):,}" for key, values in lists.items())
            fault = f"The {name}'s lists differ in length: {lengths}."
        else:
            rows = _timed(np.array(list(lists.values()), dtype=np.float64).T, context)
            yield Stream(kind, attitude_from_angles(rows) if kind == "attitude" else rows)
            continue
        if kind == "acceleration":
            raise RecordingError(fault)
        context.note(f"The {name} was left out. {fault}")


def _decode_vector(values: msgspec.Raw) -> _Vector | None:
    try:
        return msgspec.json.decode(values, type=_Vector)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None


def _axes(vector: _Vector | None) -> tuple[Number, Number, Number]:
    return (vector.x, vector.y, vector.z) if vector else (None, None, None)


def _as_rows(rows: list[tuple[Number, ...]]) -> Floats:
    def number(cell: Number) -> float:
        try:
            return float(np.nan if cell is None else cell)
        except ValueError:
            return np.nan

    try:
        return np.array(rows, dtype=np.float64)
    except ValueError:
        return np.array([[number(cell) for cell in row] for row in rows])


def _timed(rows: Floats, context: ReadContext) -> Floats:
    return np.column_stack([in_seconds(rows[:, 0], context), rows[:, 1:]])


def _check_depth(text: bytes) -> None:
    if text.count(b"{") + text.count(b"[") <= MAX_DEPTH:
        return
    depth, chunk = 0, 2**22
    for start in range(0, len(text), chunk):
        folded = np.frombuffer(text[start : start + chunk], np.uint8) | 0x20  # [ and ] to { and }
        depths = depth + np.cumsum(124 - folded[(folded == 123) | (folded == 125)].astype(np.int64))
        if len(depths) and depths.max() > MAX_DEPTH:
            raise RecordingError(
                f"The JSON is nested more than {MAX_DEPTH} deep, which is the limit."
            )
        depth = depths[-1] if len(depths) else depth
