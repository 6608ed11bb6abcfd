"""From the numbers in a file to a recording: order, clock, rate, units and gravity."""

import numpy as np

from gaitcore.arrays import TINY, Bools, Floats, length
from gaitcore.errors import NothingRecordedError, RecordingError
from gaitcore.recording import FIRST_DATE_S, GRAVITY_M_S2, MAX_GAP_S, Recording, Samples

MIN_RATE_HZ = 9.0
"""Gait needs 10 Hz. The allowance is for phones that deliver a little less than was asked."""

MAX_READING = 1000.0
"""No phone's sensor reaches this in m/s², g or rad/s: such a reading is corrupt."""

MAX_RATE_HZ = 5000
MAX_SPAN_DAYS = 90

_LAST_DATE_S = 1e10


def build_recording(
    accelerometer: Floats,
    gyroscope: Floats | None = None,
    warnings: tuple[str, ...] = (),
    attitude: Floats | None = None,
    *,
    in_si: bool = False,
) -> Recording:
    """Make a recording from rows of time, x, y, z, in any order and with NaN for what is missing.

    Every repair is named in the recording's warnings.
    """
    notes = list(warnings)
    if not len(accelerometer):
        raise RecordingError("The recording has no accelerometer samples.")
    motion = _drop_slow_stretches(_clean(accelerometer, "accelerometer", notes), notes)
    scale, has_gravity = _find_gravity(motion, notes, in_si)
    rotation = _clean_optional(gyroscope, "gyroscope", motion, notes)
    turns = _clean_optional(attitude, "attitude", motion, notes)
    motion = Samples(motion.time_s, motion.xyz * scale)
    return Recording(motion, rotation, has_gravity, tuple(notes), turns, in_si or has_gravity)


def rotation_only(gyroscope: Floats, warnings: tuple[str, ...]) -> Recording:
    """A part of a recording, whose accelerometer's samples arrive apart."""
    notes = [
        *warnings,
        "It holds only the gyroscope, which is joined with the accelerometer's batches.",
    ]
    rotation = _clean(gyroscope, "gyroscope", notes)
    if _is_stuck(rotation):
        raise NothingRecordedError("It holds only a gyroscope whose reading never changes.")
    return Recording(Samples(np.empty(0), np.empty((0, 3))), rotation, True, tuple(notes))


def attitude_from_angles(rows: Floats) -> Floats:
    """Rows of time and a rotation vector, from rows of time, roll, pitch and yaw.

    They are radians, or degrees if any is over 2π.

    As on iOS and in browsers, the phone turns by yaw about its z, then by pitch about its x, then
    by roll about its y.
    """
    from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

    rows = rows[(np.abs(rows[:, 1:]) < MAX_READING).all(axis=1)]
    if not len(rows):
        return rows
    if np.abs(rows[:, 1:]).max() > 2.01 * np.pi:
        rows = np.column_stack([rows[:, 0], np.radians(rows[:, 1:])])
    return np.column_stack([rows[:, 0], Rotation.from_euler("ZXY", rows[:, [3, 2, 1]]).as_rotvec()])


def attitude_from_quaternions(rows: Floats) -> Floats:
    """The same, from rows of time, qx, qy, qz and qw."""
    from scipy.spatial.transform import Rotation

    rows = rows[np.abs(length(np.clip(rows[:, 1:], -9, 9)) - 1) < 0.1]
    if not len(rows):
        return rows[:, :4]
    return np.column_stack([rows[:, 0], Rotation.from_quat(rows[:, 1:].copy()).as_rotvec()])


def _clean_optional(
    rows: Floats | None, sensor: str, motion: Samples, notes: list[str]
) -> Samples | None:
    if rows is None or not np.isfinite(rows[:, 1:]).any():
        return None
    try:
        samples = _clean(rows, sensor, notes)
    except RecordingError as error:
        notes.append(f"The {sensor} was left out. {error}")
        return None
    if _is_stuck(samples):
        notes.append(f"The {sensor} was left out: its reading never changes.")
        return None
    if not samples.within(motion.spans_s).seconds:
        notes.append(f"The {sensor} was left out: its times do not match the accelerometer's.")
        return None
    return samples


def _is_stuck(samples: Samples) -> bool:
    """Apps write zeros for a sensor that the phone lacks, which would read as perfect balance."""
    return len(samples.xyz) > 1 and not np.ptp(samples.xyz, axis=0).any()


def _clean(rows: Floats, sensor: str, notes: list[str]) -> Samples:
    def keep(rows: Floats, wanted: Bools | np.bool_, fault: str) -> Floats:
        if not wanted.any():
            raise RecordingError(f"Every {sensor} sample has {fault}.")
        if wanted.all():
            return rows
        notes.append(f"Dropped {(~wanted).sum():,} of {len(rows):,} {sensor} samples with {fault}.")
        kept: Floats = rows[wanted]
        return kept

    rows = keep(rows, np.isfinite(rows).all(axis=1), "a missing or unreadable value")
    rows = keep(
        rows,
        (np.abs(rows[:, 1:]) < MAX_READING).all(axis=1),
        "an impossible reading, as when a spreadsheet has taken decimal points for thousands",
    )
    dated = np.median(rows[:, 0]) >= FIRST_DATE_S
    first_s, last_s = (FIRST_DATE_S, _LAST_DATE_S) if dated else (-FIRST_DATE_S, FIRST_DATE_S)
    rows = keep(rows, (rows[:, 0] >= first_s) & (rows[:, 0] < last_s), "an impossible time")
    rows = _within_span(rows, sensor, notes)
    if (np.diff(rows[:, 0]) > 0).all():
        return Samples(rows[:, 0].copy(), rows[:, 1:])
    rows = keep(rows, _first_copies(rows), "the same time and values as another")
    return _spread_ties(rows[np.argsort(rows[:, 0], kind="stable")])


def _within_span(rows: Floats, sensor: str, notes: list[str]) -> Floats:
    """A few samples with a wild date are dropped. More mean that it is not one recording."""
    days = np.ptp(rows[:, 0]) / 86_400
    if days <= MAX_SPAN_DAYS:
        return rows
    near = np.abs(rows[:, 0] - np.median(rows[:, 0])) <= MAX_SPAN_DAYS * 86_400 / 2
    if near.mean() < 0.9:
        raise RecordingError(
            f"The {sensor}'s times span {days:,.0f} days, and the limit is {MAX_SPAN_DAYS}."
            " Split the recording, or if they are not seconds, give the time unit option."
        )
    notes.append(f"Dropped {(~near).sum():,} of {len(rows):,} {sensor} samples with a wild date.")
    return np.asarray(rows[near])


def _first_copies(rows: Floats) -> Bools:
    order = np.lexsort(rows.T[::-1])
    first = np.ones(len(rows), dtype=bool)
    first[order[1:]] = np.diff(rows[order], axis=0).any(axis=1)
    return first


def _spread_ties(rows: Floats) -> Samples:
    """Samples that share a time come from a coarse clock: space them out up to its next tick."""
    ticks, first, counts = np.unique(rows[:, 0], return_index=True, return_counts=True)
    to_next = np.diff(ticks, append=np.inf)
    unbroken = to_next <= MAX_GAP_S
    to_next[~unbroken] = np.median(to_next[unbroken]) if unbroken.any() else 0
    place = np.arange(len(rows)) - np.repeat(first, counts)
    time_s = rows[:, 0] + place * np.repeat(to_next / counts, counts)
    distinct = np.diff(time_s, prepend=-np.inf) > 0
    return Samples(time_s[distinct], rows[distinct, 1:])


def _drop_slow_stretches(samples: Samples, notes: list[str]) -> Samples:
    """Leave out lone samples, and stretches in which the phone only trickled."""
    total = len(samples.time_s)
    if total < 2:
        raise RecordingError("The recording is too short: all its samples are at one moment.")
    intervals = np.diff(samples.stretches)[:, 0] - 1
    fast = (intervals > 0) & (intervals >= MIN_RATE_HZ * np.diff(samples.spans_s)[:, 0])
    if not fast.any():
        raise RecordingError(_too_slow(samples, int(intervals.sum())))
    kept = samples.within(samples.spans_s[fast])
    if len(kept.time_s) > max(MAX_RATE_HZ * kept.seconds, 100):
        raise RecordingError(
            f"The times give over {MAX_RATE_HZ:,} samples a second, which no phone records."
            " They must be in seconds, or the time unit option must say what they are in."
        )
    if dropped := total - len(kept.time_s):
        notes.append(
            f"Dropped {dropped:,} of {total:,} accelerometer samples"
            " that stand alone or were sampled too slowly for gait."
        )
    return kept


def _too_slow(samples: Samples, intervals: int) -> str:
    if intervals:
        rate_hz, hint = intervals / samples.seconds, ""
    else:
        rate_hz = 1 / float(np.median(np.diff(samples.time_s)))
        hint = " If the times are not in seconds, give the time unit option."
    return (
        f"The recording is too slow for gait: its sample rate is {rate_hz:.2g} Hz,"
        f" and at least 10 Hz is needed.{hint}"
    )


def _find_gravity(samples: Samples, notes: list[str], in_si: bool) -> tuple[float, bool]:
    """The factor to m/s², and whether gravity is in the signal.

    Gravity is a pull that lasts. Over two seconds it survives averaging the vectors, while
    the body's own acceleration cancels out.
    """
    blocks = np.flatnonzero(np.diff((samples.time_s - samples.time_s[0]) // 2, prepend=-1))
    counts = np.diff(blocks, append=len(samples.time_s))
    pull = length(np.add.reduceat(samples.xyz, blocks)) / counts
    force = np.add.reduceat(length(samples.xyz), blocks) / counts
    typical, lasting = float(np.median(pull)), float(np.median(pull / (force + TINY)))
    if typical > 3 * GRAVITY_M_S2:
        raise RecordingError(
            f"The accelerometer's units are unknown: it reads about {typical:.3g} at rest,"
            " where 9.8 (m/s²) or 1 (g) is expected. Convert them, or check the units option."
        )
    if typical > GRAVITY_M_S2 / 2:
        return 1.0, True
    # A phone that swings about, as in running, averages away part of its gravity too.
    if lasting > 0.35 and abs(typical - 1) < 0.12 + 0.7 * (1 - lasting):
        if in_si:
            notes.append(
                "It is said to be in m/s², but reads 1 at rest. If it is g, give the units option."
            )
            return 1.0, False
        notes.append("The accelerometer was read as g, since it reads about 1 at rest.")
        return GRAVITY_M_S2, True
    notes.append("The accelerometer holds no gravity, so the vertical was found from the movement.")
    return 1.0, False
