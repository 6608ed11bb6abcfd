"""Assemble a recording from the streams, one for each sensor, that every reader gives."""

import re
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import combinations
from typing import Literal

import numpy as np

from gaitcore.errors import RecordingError
from gaitcore.formats.options import ReadOptions
from gaitcore.formats.resets import reset_warnings
from gaitcore.numerics.arrays import Floats, length
from gaitcore.signals.cleaning import build_recording, rotation_only
from gaitcore.signals.recording import FIRST_DATE_S, GRAVITY_M_S2, MAX_GAP_S, Recording

Kind = Literal[
    "total", "acceleration", "linear", "uncalibrated", "gravity", "gyroscope", "attitude"
]

ACCELERATIONS: tuple[Kind, ...] = ("total", "acceleration", "linear", "uncalibrated")
"""Best first: with gravity, with or without it, without it, and before the phone's corrections."""

WRIST = (
    "This comes from a watch or a research wearable. Nothing in Swaylog is validated at the wrist."
)

WATCH = re.compile(r"wrist|watch|empatica", re.IGNORECASE)
"""In the name of a table or a sensor, it marks one that is not the phone's."""

_MAX_ROTATION_RAD_S = 20
_ROWS_TO_COMPARE, _MIN_CHANGES, _COPIED_SHARE = 20_000, 50, 0.95
"""Two axes are copies if they agree in that share of the rows in which either changes."""
GUESSED = (
    "The columns x, y and z name no sensor, and were taken for the accelerometer. A gyroscope's"
    " file looks the same, and its result means nothing: send the whole export if you can."
)


@dataclass(frozen=True)
class Stream:
    """One sensor's rows as a file gave them, before cleaning."""

    kind: Kind
    rows: Floats
    """Time in seconds, x, y and z, with NaN for what is missing."""
    to_si: float | None = None
    """The factor to m/s² or rad/s, if the file states its units."""
    guessed: bool = False
    """Nothing in the file says which sensor it is."""


@dataclass
class ReadContext:
    """The state of reading one file: the user's options, and the notes gathered on the way."""

    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    clock_assumed: bool = False
    is_part: bool = False
    """A collector's message, whose other sensors may arrive apart."""
    zone: tzinfo | None = None
    day_format: str | None = None
    """The zone of the clock times, and the order of their dates, if the file states them."""

    def note(self, *notes: str) -> None:
        """Add warnings for the user, leaving out those already given."""
        self.notes += [note for note in notes if note not in self.notes]


def has_acceleration(streams: list[Stream]) -> bool:
    """Return whether any of the streams is an accelerometer's."""
    return any(stream.kind in ACCELERATIONS for stream in streams)


def without_needless_guesses(streams: list[Stream]) -> list[Stream]:
    """Drop the streams of unnamed sensors, if another is named as the accelerometer."""
    named = [stream for stream in streams if not stream.guessed]
    return named if has_acceleration(named) else streams


def assemble(streams: list[Stream], context: ReadContext) -> Recording:
    """Build a recording in SI units from the best acceleration stream and the other sensors."""
    if context.options.is_gyroscope:
        streams = [replace(s, kind="gyroscope") if s.guessed else s for s in streams]
    if context.options.is_other_sensor:
        streams = [s for s in streams if not s.guessed]
    streams = _from_zero_if_reset(streams, context)
    by_kind = {s.kind: s for s in reversed(streams) if np.isfinite(s.rows[:, 1:]).any()}
    gyroscope = _in_radians(by_kind["gyroscope"], context) if "gyroscope" in by_kind else None
    attitude = by_kind["attitude"].rows if "attitude" in by_kind else None
    motion = next((by_kind[kind] for kind in ACCELERATIONS if kind in by_kind), None)
    if motion and (fault := _copied_axes(motion.rows, "accelerometer")):
        raise RecordingError(fault)
    if gyroscope is not None and (fault := _copied_axes(gyroscope, "gyroscope")):
        if motion is None:
            raise RecordingError(fault)
        context.note(f"The gyroscope was left out. {fault}")
        gyroscope = None
    if (
        motion is None
        and gyroscope is not None
        and (context.is_part or context.options.is_gyroscope)
    ):
        return rotation_only(gyroscope, tuple(context.notes))
    if motion is None:
        only = " It holds only a gyroscope's." if gyroscope is not None else ""
        raise RecordingError(f"The recording has no accelerometer samples.{only}")
    given = {"g": GRAVITY_M_S2, "m/s2": 1.0, None: None}[context.options.units]
    rows = _scaled(motion.rows, given or motion.to_si)
    if gravity := by_kind.get("gravity"):
        gravity_rows = _scaled(gravity.rows, given or gravity.to_si or motion.to_si)
        rows = _with_gravity(rows, gravity_rows, context)
    in_si = bool(given or motion.to_si)
    recording = build_recording(
        rows,
        gyroscope,
        tuple(context.notes),
        attitude,
        in_si=in_si,
        is_part=context.is_part,
        overwrite=True,
    )
    caveat = [GUESSED] if motion.guessed and not (motion.to_si or recording.has_gravity) else []
    return replace(
        recording, clock_assumed=context.clock_assumed, warnings=(*recording.warnings, *caveat)
    )


def _from_zero_if_reset(streams: list[Stream], context: ReadContext) -> list[Stream]:
    """Name a reset clock, and count from the first sample, which the start time option can date."""
    main = next((s for s in streams if s.kind in ACCELERATIONS), None)
    if main is None or not (warnings := reset_warnings(time_s := main.rows[:, 0])):
        return streams
    context.note(*warnings)
    if np.nanmedian(time_s) >= FIRST_DATE_S:
        return streams
    return [replace(s, rows=s.rows - [np.nanmin(time_s), 0, 0, 0]) for s in streams]


def _copied_axes(rows: Floats, sensor: str) -> str | None:
    """Describe the fault if an axis is a copy of another, with either sign.

    Rows in which neither changes do not count, since a coarse sensor at rest may read 0 on both.
    """
    axes = rows[:: len(rows) // _ROWS_TO_COMPARE + 1, 1:].T.copy()
    axes = axes.compress(np.isfinite(axes).all(axis=0), axis=1)
    values, changed, copies = axes[:, 1:], axes[:, 1:] != axes[:, :-1], set[str]()
    for first, second in combinations(range(3), 2):
        moving = changed[first] | changed[second]
        alike = (moving & (values[first] == sign * values[second]) for sign in (1, -1))
        count, agreeing = np.count_nonzero(moving), max(map(np.count_nonzero, alike))
        if count >= _MIN_CHANGES and agreeing >= _COPIED_SHARE * count:
            copies |= {"xyz"[first], "xyz"[second]}
    if not copies:
        return None
    *others, last = sorted(copies)
    return (
        f"The {sensor}'s {', '.join(others)} and {last} axes are copies of one channel."
        " Export it again, with each axis in its own column."
    )


def _in_radians(gyroscope: Stream, context: ReadContext) -> Floats:
    if gyroscope.to_si is None and _is_too_fast(gyroscope.rows[:, 1:]):
        context.note("The gyroscope was read as degrees a second, since no phone turns so fast.")
        return _scaled(gyroscope.rows, np.pi / 180)
    return _scaled(gyroscope.rows, gyroscope.to_si)


def _is_too_fast(rotation: Floats) -> bool:
    def within(limit: float) -> int:
        return int(np.count_nonzero(((rotation <= limit) & (rotation >= -limit)).all(axis=1)))

    readable = within(1e4)
    return readable - within(_MAX_ROTATION_RAD_S) > 0.02 * readable


def _scaled(rows: Floats, factor: float | None) -> Floats:
    return rows if factor in (None, 1) else rows * np.array([1, factor, factor, factor])


def _with_gravity(movement: Floats, gravity: Floats, context: ReadContext) -> Floats:
    """Add the gravity stream to the acceleration, unless it is in there already.

    On iOS both have their signs reversed, which makes no difference.
    """
    same_rows = np.array_equal(movement[:, 0], gravity[:, 0], equal_nan=True)
    if same_rows and (np.diff(movement[:, 0]) <= 0).any():  # its clock is yet to be mended
        order = np.arange(len(movement), dtype=np.float64)[:, None] / 1000
        first, second = (np.hstack([order, rows[:, 1:]]) for rows in (movement, gravity))
        summed = _with_gravity(first, second, context)
        return np.column_stack([movement[:, 0], summed[:, 1:]])
    gravity, known = (
        rows[(np.abs(rows[:, 1:]) < 1e3).all(axis=1) & np.isfinite(rows[:, 0])]
        for rows in (gravity, movement)
    )
    if not len(gravity) or not len(known):
        return movement
    gravity = gravity[np.argsort(gravity[:, 0])]

    def gravity_at(rows: Floats) -> Floats:
        return np.column_stack([np.interp(rows[:, 0], gravity[:, 0], g) for g in gravity[:, 1:].T])

    along = (known[:, 1:] * gravity_at(known)).sum(axis=1).mean()
    if abs(along) > 0.5 * np.mean(length(gravity[:, 1:]) ** 2):
        return movement
    times_s = np.r_[-np.inf, gravity[:, 0], np.inf]
    after = np.searchsorted(times_s, known[:, 0])
    apart_s = np.minimum(times_s[after] - known[:, 0], known[:, 0] - times_s[after - 1])
    if (apart_s > MAX_GAP_S).mean() > 0.05:
        context.note("The gravity was left out: it covers only a part of the recording.")
        return movement
    return np.column_stack([movement[:, 0], movement[:, 1:] + gravity_at(movement)])
