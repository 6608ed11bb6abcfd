"""Clean a file's numbers into a recording: their order, clock, rate, units and gravity."""

import numpy as np

from gaitcore.errors import NothingRecordedError, RecordingError
from gaitcore.numerics.arrays import TINY, Bools, Floats, Ints, length
from gaitcore.signals import bursts, dropouts, rates, timing
from gaitcore.signals.faults import TOO_SLOW, WARNINGS
from gaitcore.signals.recording import (
    FIRST_DATE_S,
    GRAVITY_M_S2,
    MAX_GAP_S,
    NO_SAMPLES,
    Recording,
    Samples,
)
from gaitcore.signals.resampling import WINDOW_S

MAX_SENSOR_VALUE = 1000.0
"""No phone's sensor reaches this in m/s², g or rad/s: such a reading is corrupt."""

_MAX_AT_REST_M_S2 = 21.0
"""Over twice gravity, and under what a magnetometer reads in µT anywhere on Earth."""

MAX_RATE_HZ = 5000
MAX_SPAN_DAYS = 90

_LAST_DATE_S = 1e10

_MIN_SLOW_SAMPLES = 8
"""Fewer slow samples cannot show that a phone kept moving."""
_FAULTY_SHARE = 0.1
_FAULTY_S = 30
"""Moving at too slow a rate is a fault if it takes that share of a recording, or lasts this long.
Less is usual in a phone that rests at a low rate, and takes a while to raise it."""


def build_recording(
    accelerometer: Floats,
    gyroscope: Floats | None = None,
    warnings: tuple[str, ...] = (),
    attitude: Floats | None = None,
    *,
    in_si: bool = False,
    is_part: bool = False,
    overwrite: bool = False,
) -> Recording:
    """Make a recording from rows of time, x, y, z, in any order and with NaN for what is missing.

    Every repair is named in the recording's warnings. With `overwrite` the repairs may be made in
    the rows themselves, which spares a copy of a long recording. With `is_part` the gyroscope is
    kept whatever its times, since the acceleration of those times may arrive apart.
    """
    notes = list(warnings)
    if not len(accelerometer):
        raise RecordingError("The recording has no accelerometer samples.")
    motion = _clean(accelerometer, "accelerometer", notes, overwrite)
    if (zero := dropouts.zero_rows(motion.xyz)).any():
        motion = motion.where(~zero)
        notes.append(WARNINGS["zeros"])
    if len(motion.time_s) < 2:
        raise RecordingError("The recording is too short: all its samples are at one moment.")
    scale, has_gravity = _find_gravity(motion, notes, in_si)
    if scale != 1:
        motion = Samples(motion.time_s, motion.xyz * scale)
    motion = _without_stale_rows(motion, notes)
    rotation = _clean_optional(
        gyroscope, "gyroscope", None if is_part else motion, notes, overwrite
    )
    attitudes = _clean_optional(attitude, "attitude", motion, notes, overwrite)
    return Recording(
        motion, rotation, has_gravity, tuple(dict.fromkeys(notes)), attitudes, in_si or has_gravity
    )


def rotation_only(gyroscope: Floats, warnings: tuple[str, ...]) -> Recording:
    """Make a recording of the gyroscope alone, whose accelerometer's samples arrive apart."""
    notes = [
        *warnings,
        "It holds only the gyroscope, which is joined with the accelerometer's batches.",
    ]
    rotation = _clean(gyroscope, "gyroscope", notes)
    if _is_stuck(rotation):
        raise NothingRecordedError("It holds only a gyroscope whose reading never changes.")
    return Recording(NO_SAMPLES, rotation, True, tuple(notes))


def attitude_from_angles(rows: Floats) -> Floats:
    """Convert rows of time, roll, pitch and yaw to rows of time and a rotation vector.

    The angles are radians, or degrees if any is over 2π. As on iOS and in browsers, the phone turns
    by yaw about its z, then by pitch about its x, then by roll about its y.
    """
    from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

    rows = rows[(np.abs(rows[:, 1:]) < MAX_SENSOR_VALUE).all(axis=1)]
    if not len(rows):
        return rows
    if np.abs(rows[:, 1:]).max() > 2.01 * np.pi:
        rows = np.column_stack([rows[:, 0], np.radians(rows[:, 1:])])
    return np.column_stack([rows[:, 0], Rotation.from_euler("ZXY", rows[:, [3, 2, 1]]).as_rotvec()])


def attitude_from_quaternions(rows: Floats) -> Floats:
    """Convert rows of time, qx, qy, qz and qw to rows of time and a rotation vector."""
    from scipy.spatial.transform import Rotation

    rows = rows[np.abs(length(np.clip(rows[:, 1:], -9, 9)) - 1) < 0.1]
    if not len(rows):
        return rows[:, :4]
    return np.column_stack([rows[:, 0], Rotation.from_quat(rows[:, 1:].copy()).as_rotvec()])


def _clean_optional(
    rows: Floats | None, sensor: str, motion: Samples | None, notes: list[str], overwrite: bool
) -> Samples | None:
    if rows is None or not np.isfinite(rows[:, 1:]).any():
        return None
    try:
        samples = _clean(rows, sensor, notes, overwrite)
    except RecordingError as error:
        notes.append(f"The {sensor} was left out. {error}")
        return None
    if _is_stuck(samples):
        notes.append(f"The {sensor} was left out: its reading never changes.")
        return None
    if motion and not samples.within(motion.spans_s).seconds:
        notes.append(f"The {sensor} was left out: its times do not match the accelerometer's.")
        return None
    return samples


def _is_stuck(samples: Samples) -> bool:
    """Return whether a sensor's value never changes.

    Apps write zeros for a sensor that the phone lacks, which would read as perfect balance.
    """
    xyz = samples.xyz
    return len(xyz) > 1 and bool((xyz[-1] == xyz[0]).all()) and not np.ptp(xyz, axis=0).any()


def _clean(rows: Floats, sensor: str, notes: list[str], overwrite: bool = False) -> Samples:
    """Drop one sensor's bad and repeated rows, and put the rest in strict order of time."""

    def keep(rows: Floats, wanted: Bools, fault: str) -> Floats:
        if not wanted.any():
            raise RecordingError(f"Every {sensor} sample has {fault}.")
        if wanted.all():
            return rows
        notes.append(f"Dropped {(~wanted).sum():,} of {len(rows):,} {sensor} samples with {fault}.")
        return _select(rows, wanted)

    # With each column in one run of memory, all that follows is several times quicker.
    if not (overwrite and rows.flags.writeable and rows.strides[0] == rows.itemsize):
        rows = np.array(rows, dtype=np.float64, order="F")
    rows = keep(rows, np.asarray(np.isfinite(rows).all(axis=1)), "a missing or unreadable value")
    rows = keep(
        rows,
        np.asarray(
            ((rows[:, 1:] < MAX_SENSOR_VALUE) & (rows[:, 1:] > -MAX_SENSOR_VALUE)).all(axis=1)
        ),
        "an impossible reading, as when a spreadsheet has taken decimal points for thousands",
    )
    dated = 2 * np.count_nonzero(rows[:, 0] >= FIRST_DATE_S) > len(rows)
    first_s, last_s = (FIRST_DATE_S, _LAST_DATE_S) if dated else (-FIRST_DATE_S, FIRST_DATE_S)
    rows = keep(rows, (rows[:, 0] >= first_s) & (rows[:, 0] < last_s), "an impossible time")
    rows = _within_span(rows, sensor, notes)
    jittered = False
    if (rows[1:, 0] < rows[:-1, 0]).any():
        rows, jittered = _in_order(rows, notes)
    if _tied(rows).any():
        rows = keep(rows, _first_copies(rows), "the same time and values as another")
    return _evenly_timed(rows, jittered, notes)


def _in_order(rows: Floats, notes: list[str]) -> tuple[Floats, bool]:
    """Return the rows in order of time, and whether only their times were out of order."""
    if bursts.run_into_each_other(rows):
        rows[:, 0].sort()
        return rows, True
    if timing.unwind_clock(rows):
        notes.append(WARNINGS["clock"])
    order = np.argsort(rows[:, 0], kind="stable")
    if timing.stamps_are_jittered(rows, order):
        rows[:, 0] = rows[order, 0]
        return rows, True
    return _select(rows, order), False


def _evenly_timed(rows: Floats, jittered: bool, notes: list[str]) -> Samples:
    """Give each of the ordered rows a time of its own, and undo any bunching."""
    if not jittered and bursts.are_well_apart(rows[:, 0]):
        return Samples(rows[:, 0], rows[:, 1:])
    bunched, breaks = bursts.find(rows)
    in_bursts = bunched | jittered
    stamps_s = rows[:, 0].copy() if in_bursts.any() else None
    if _tied(rows).any():
        _spread_ties(rows)
    if stamps_s is not None:
        faults = bursts.space_evenly(rows, stamps_s, in_bursts, breaks)
        notes += [WARNINGS[fault] for fault in sorted(faults)]
    rising = np.append(True, rows[1:, 0] > np.maximum.accumulate(rows[:-1, 0]))
    rows = rows if rising.all() else _select(rows, rising)
    return Samples(rows[:, 0], rows[:, 1:])


def _without_stale_rows(samples: Samples, notes: list[str]) -> Samples:
    """Drop repeated readings, and then any movement that is left too slow for gait."""
    hint = ""
    if (repeated := dropouts.repeated_rows(samples)).any():
        samples, hint = samples.where(~repeated), " Its rows repeat the values of a slower sensor."
        notes.append(WARNINGS["repeats"])
    try:
        return _without_slow_movement(samples, notes)
    except RecordingError as error:
        raise RecordingError(f"{error}{hint}") from None


def _select(rows: Floats, which: Bools | Ints) -> Floats:
    """Return `rows[which]`, written over the rows a column at a time."""
    for column in rows.T:
        kept = column[which]
        column[: len(kept)] = kept
    return rows[: len(kept)]


def _within_span(rows: Floats, sensor: str, notes: list[str]) -> Floats:
    """Drop a few samples with a wild date. More mean that it is not one recording."""
    days = np.ptp(rows[:, 0]) / 86_400
    if days <= MAX_SPAN_DAYS:
        return rows
    near = np.abs(rows[:, 0] - np.median(rows[:, 0])) <= MAX_SPAN_DAYS * 86_400 / 2
    if near.mean() < 0.9:
        interval_s = float(np.median(np.diff(np.sort(rows[:, 0]))))
        if rows[0, 0] >= FIRST_DATE_S and interval_s > MAX_GAP_S / 2 and len(rows) > 10:
            raise RecordingError(_too_slow(1 / interval_s))
        raise RecordingError(
            f"The {sensor}'s times span {days:,.0f} days, and the limit is {MAX_SPAN_DAYS}."
            " Split the recording, or if they are not seconds, give the time unit option."
        )
    notes.append(f"Dropped {(~near).sum():,} of {len(rows):,} {sensor} samples with a wild date.")
    return _select(rows, near)


def _tied(rows: Floats) -> Bools:
    """Return which of the ordered rows have the time of the one before."""
    return np.append(False, rows[1:, 0] == rows[:-1, 0])


def _first_copies(rows: Floats) -> Bools:
    """Return a mask of the rows that are not exact copies of an earlier one."""
    tied = _tied(rows)
    alike = np.flatnonzero(tied | np.roll(tied, -1))
    order = alike[np.lexsort(rows[alike].T[::-1])]
    first = np.ones(len(rows), dtype=bool)
    first[order[1:]] = np.diff(rows[order], axis=0).any(axis=1)
    return first


def _spread_ties(rows: Floats) -> None:
    """Samples that share a time come from a coarse clock: space them out up to its next tick."""
    time_s = rows[:, 0]
    intervals_s = np.diff(time_s)
    intervals_s = intervals_s[(intervals_s > 0) & (intervals_s <= MAX_GAP_S)]
    usual_s = np.median(intervals_s, overwrite_input=True) if len(intervals_s) else 0
    later = np.flatnonzero(_tied(rows))
    first, stop = (time_s.searchsorted(time_s[later], side) for side in ("left", "right"))
    to_next = time_s.take(stop, mode="clip") - time_s[later]
    to_next[(to_next == 0) | (to_next > MAX_GAP_S)] = usual_s
    time_s[later] += (later - first) * (to_next / (stop - first))


def _without_slow_movement(samples: Samples, notes: list[str]) -> Samples:
    """Drop lone samples, and those that came too slowly for gait while the phone moved.

    Slow samples of a phone at rest are kept: they show that it was recording, and nobody walked.
    """
    parts, total = rates.split_by_rate(samples), len(samples.time_s)
    if not parts:
        raise RecordingError(
            f"{_too_slow(1 / float(np.median(np.diff(samples.time_s))))}"
            " If the times are not in seconds, give the time unit option."
        )
    kept, lost_samples, lost_s = np.zeros(total, dtype=bool), 0, 0.0
    for part in parts:
        if part.is_fast_enough:
            kept[part.first : part.stop] = True
            continue
        moving = rates.is_moving(part.of(samples))
        kept[part.first : part.stop] |= ~moving
        if (count := int(moving.sum())) >= _MIN_SLOW_SAMPLES:
            lost_samples, lost_s = lost_samples + count, lost_s + count / part.rate_hz
    usable = any(part.is_fast_enough and part.seconds >= WINDOW_S for part in parts)
    much_is_lost = lost_s >= _FAULTY_SHARE * samples.seconds
    if (much_is_lost and not usable) or kept.sum() < 2:
        raise RecordingError(_too_slow(lost_samples / lost_s if lost_s else parts[0].rate_hz))
    samples = samples.where(kept)
    if len(samples.time_s) > max(MAX_RATE_HZ * samples.seconds, 100):
        raise RecordingError(
            f"The times give over {MAX_RATE_HZ:,} samples a second, which no phone records."
            " They must be in seconds, or the time unit option must say what they are in."
        )
    if much_is_lost or lost_s >= _FAULTY_S:
        notes.append(WARNINGS["slowing"])
    elif dropped := total - len(samples.time_s):
        notes.append(
            f"Dropped {dropped:,} of {total:,} accelerometer samples"
            " that stand alone or were sampled too slowly for gait."
        )
    return samples


def _too_slow(rate_hz: float) -> str:
    return f"{TOO_SLOW}: its sample rate is {rate_hz:.2g} Hz, and at least 10 Hz is needed."


def _find_gravity(samples: Samples, notes: list[str], in_si: bool) -> tuple[float, bool]:
    """Return the factor to m/s², and whether gravity is in the signal.

    Gravity is a pull that lasts. Over two seconds it survives averaging the vectors, while the
    body's own acceleration cancels out.
    """
    blocks = np.flatnonzero(np.diff(np.floor((samples.time_s - samples.time_s[0]) / 2), prepend=-1))
    counts = np.diff(blocks, append=len(samples.time_s))
    gravity = length(np.add.reduceat(samples.xyz, blocks)) / counts
    force = np.add.reduceat(length(samples.xyz), blocks) / counts
    typical, lasting = float(np.median(gravity)), float(np.median(gravity / (force + TINY)))
    if typical > _MAX_AT_REST_M_S2:
        raise RecordingError(
            f"The accelerometer's units are unknown: it reads about {typical:.3g} at rest,"
            " where 9.8 (m/s²) or 1 (g) is expected. Convert them, or check the units option."
            " If it is a magnetometer's file, send the accelerometer's."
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
