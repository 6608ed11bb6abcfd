"""What a window says about how the phone's owner is moving.

Walking lifts the body a few centimetres at each step, without ever leaving the ground. Left
and right steps differ, so the whole movement repeats every second step. Each heel strike is a
jolt, and between jolts the phone is quiet. Pedalling and shaking repeat at every beat, roads
shake a phone all the time, and running and jumping make it weightless. The measures here put
numbers on those differences, and none of them depends on how the phone is turned.
"""

import numpy as np

from gaitcore.numerics.arrays import RATE_HZ, TINY, Floats, Ints, cut, dot, length, smooth, unit
from gaitcore.signals.body_frame import Motion
from gaitcore.signals.resampling import WINDOW
from gaitcore.signals.spectra import BIN_HZ, FREQUENCY_HZ, Spectra, at_lag, peak_position

_FLOOR_M_S2 = 0.05
"""About a cheap accelerometer's noise. Differences below it mean nothing."""

_FLOOR_RAD_S = 0.05
_BEATS_HZ = FREQUENCY_HZ[FREQUENCY_HZ <= 4.5 + 1.5 * BIN_HZ]
"""With one frequency to spare, for refining a peak at the edge."""
_LAG_S = np.arange(4 * RATE_HZ + 8) / RATE_HZ
"""Enough for a pair of the slowest beats."""


def gather_evidence(
    motion: Motion, starts: Ints, bounce: Spectra, horizontal: Spectra
) -> dict[str, Floats]:
    """Return each measure's value for the windows that begin at `starts`, given their spectra."""
    return {
        **_strength(bounce, horizontal),
        **_rhythm(bounce, horizontal),
        **_jolts(motion, starts),
        **_posture(motion, starts),
        **_rotation(motion, starts),
    }


def _log_rms(variance: Floats) -> Floats:
    """Return the logarithm of the RMS, with a floor for sensor noise."""
    return np.asarray(0.5 * np.log(variance + _FLOOR_M_S2**2))


def _strength(bounce: Spectra, horizontal: Spectra) -> dict[str, Floats]:
    """Measure the vertical and horizontal movement in each band of frequencies."""
    return {
        "heave": _log_rms(bounce.band(0.2, 0.7)),
        "slow_bounce": _log_rms(bounce.band(0.7, 1.2)),
        "step_bounce": _log_rms(bounce.band(1.2, 3.2)),
        "quick_bounce": _log_rms(bounce.band(3.2, 7)),
        "slow_swing": _log_rms(horizontal.band(0.3, 1.2)),
        "step_swing": _log_rms(horizontal.band(1.2, 3.2)),
        "quick_swing": _log_rms(horizontal.band(3.2, 7)),
        "vibration": _log_rms(bounce.band(7, 25) + horizontal.band(7, 25)),
    }


def _rhythm(bounce: Spectra, horizontal: Spectra) -> dict[str, Floats]:
    """Measure how the movement repeats with its beat.

    The beat is the strongest rise and fall: a step, a pedal's turn or a shake.
    """
    # Dividing by frequency keeps the overtones of a hard heel strike from passing as the beat.
    lift = bounce.power[:, : len(_BEATS_HZ)] / np.maximum(_BEATS_HZ, 1.5) ** 2
    beat_hz = BIN_HZ * peak_position(lift, (_BEATS_HZ >= 0.6) & (_BEATS_HZ <= 4.5))
    both = Spectra(bounce.power + horizontal.power, bounce.untapered + horizontal.untapered)
    bounce_curve = bounce.autocovariance(0.4, 4.5, len(_LAG_S))
    swing_curve = horizontal.autocovariance(0.4, 4.5, len(_LAG_S))
    detail_curve = both.autocovariance(3, 8, len(_LAG_S))
    near_pair = (1.7 / beat_hz[:, None] < _LAG_S) & (2.3 / beat_hz[:, None] > _LAG_S)
    pair_s = peak_position(bounce_curve + swing_curve, near_pair) / RATE_HZ

    def share(spectra: Spectra, *multiples: float) -> Floats:
        near = [spectra.band(beat_hz * (m - 0.15), beat_hz * (m + 0.15)) for m in multiples]
        return np.asarray(np.sqrt(sum(near) / (spectra.band(0.2, 10) + TINY)))

    return {
        "beat": np.log(beat_hz),
        "bounce_on_beat": share(bounce, 1),
        "bounce_off_beat": share(bounce, 0.5, 1.5),
        "bounce_overtone": share(bounce, 2),
        "swing_on_beat": share(horizontal, 1),
        "swing_off_beat": share(horizontal, 0.5, 1.5),
        "bounce_repeats_each_beat": at_lag(bounce_curve, pair_s / 2),
        "bounce_repeats_each_pair": at_lag(bounce_curve, pair_s),
        "swing_repeats_each_beat": at_lag(swing_curve, pair_s / 2),
        "swing_repeats_each_pair": at_lag(swing_curve, pair_s),
        "detail_repeats_each_beat": at_lag(detail_curve, pair_s / 2),
        "detail_repeats_each_pair": at_lag(detail_curve, pair_s),
    }


def _jolts(motion: Motion, starts: Ints) -> dict[str, Floats]:
    """Measure how sharp, lopsided and uneven the movement is."""
    span = slice(max(starts[0] - RATE_HZ, 0), starts[-1] + WINDOW + RATE_HZ)
    acceleration, bounce = motion.segment.acceleration[span], motion.bounce[span]
    starts = starts - span.start
    shake = acceleration - smooth(acceleration, 0.04)
    energy = np.sort(cut(smooth(dot(shake, shake), 0.06), starts, WINDOW)[:, ::2])
    lift = np.sort(cut(smooth(bounce, 0.03), starts, WINDOW))
    centred = lift - lift.mean(axis=1, keepdims=True)
    spread = np.sqrt(dot(centred, centred) / WINDOW)
    seconds = cut(bounce, starts, WINDOW).reshape(len(starts), 5, -1)
    fifths = dot(seconds, seconds) / RATE_HZ
    thirds = fifths[:, [0, 1, 3]] + fifths[:, [1, 2, 4]]
    return {
        "shake_when_quiet": _log_rms(energy[:, 18]),
        "shake_when_loud": _log_rms(energy[:, -12]),
        "deepest_drop": lift[:, 25],
        "highest_push": lift[:, -25],
        "lopsidedness": dot(centred, centred**2) / WINDOW / (spread + _FLOOR_M_S2) ** 3,
        "unevenness": _log_rms(thirds.max(axis=1)) - _log_rms(thirds.min(axis=1)),
    }


def _posture(motion: Motion, starts: Ints) -> dict[str, Floats]:
    """Measure how far the phone's tilt changes.

    A phone that is carried keeps its tilt. One that is handled, or falls, does not.
    """
    up = unit(motion.up[starts[:, None] + np.arange(0, WINDOW, RATE_HZ // 2)])
    return {"turning_over": np.sqrt(np.maximum(1 - length(up.mean(axis=1)), 0))}


def _rotation(motion: Motion, starts: Ints) -> dict[str, Floats]:
    """Measure how fast the phone turns, slowly and quickly. All are 0 without a gyroscope.

    A walker's hips twist about the vertical and each heel strike jars the phone, whereas a
    cyclist's thigh swings smoothly about one axis.
    """
    names = ("has_gyroscope", "slow_rotation", "step_rotation", "quick_rotation", "twist")
    if motion.segment.gyroscope is None:
        return dict.fromkeys(names, np.zeros(len(starts)))
    span = slice(max(starts[0] - RATE_HZ, 0), starts[-1] + WINDOW + RATE_HZ)
    rotation = motion.segment.rotation[span]
    known = np.isfinite(rotation[:, 0])
    rotation = rotation if known.all() else np.nan_to_num(rotation)
    slow, moderate = smooth(rotation, 0.14), smooth(rotation, 0.05)
    parts = (slow, moderate - slow, rotation - moderate)
    squares = [known, *(dot(part, part) for part in parts), dot(moderate, motion.up[span]) ** 2]
    means = cut(np.column_stack(squares)[::5], (starts - span.start) // 5, WINDOW // 5).mean(axis=2)
    covered = means[:, 0] > 0.9
    levels = 0.5 * np.log1p(means[:, 1:] / _FLOOR_RAD_S**2) * covered[:, None]
    return dict(zip(names, [covered.astype(np.float64), *levels.T], strict=True))
