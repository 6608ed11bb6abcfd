"""The walking detector's inputs: measures of the movement in each window.

Walking lifts the body a few centimetres at each step, without ever leaving the ground. Left
and right steps differ, so the whole movement repeats every second step. Each heel strike is a
jolt, and between jolts the phone is quiet. Pedalling and shaking repeat at every beat, roads
shake a phone all the time, and running and jumping make it weightless. The measures here put
numbers on those differences, and none of them depends on how the phone is turned.

The measures' names are keys of `fitted/detector.json`. In them, `swing` is horizontal acceleration,
and a `beat` is one period of the bounce's dominant frequency.
"""

import math

import numpy as np

from gaitcore.numerics.arrays import (
    RATE_HZ,
    TINY,
    Floats,
    Ints,
    cut,
    dot,
    length,
    smooth,
    unit,
    window_means,
)
from gaitcore.signals.body_frame import Motion
from gaitcore.signals.recording import GRAVITY_M_S2
from gaitcore.signals.resampling import WINDOW, WINDOW_S
from gaitcore.signals.spectra import (
    BIN_HZ,
    FREQUENCY_HZ,
    Spectra,
    at_lag,
    peak_position,
    summed_autocovariance,
)

_NOISE_FLOOR_M_S2 = 0.05
"""About a cheap accelerometer's noise. Differences below it mean nothing."""

_NOISE_FLOOR_RAD_S = 0.05
"""The corresponding floor for a gyroscope."""

_BOUNCE_BANDS_HZ = {
    "heave": (0.2, 0.7),
    "slow_bounce": (0.7, 1.2),
    "step_bounce": (1.2, 3.2),
    "quick_bounce": (3.2, 7),
}
_SWING_BANDS_HZ = {
    "slow_swing": (0.3, 1.2),
    "step_swing": (1.2, 3.2),
    "quick_swing": (3.2, 7),
}
_VIBRATION_BAND_HZ = (7, 25)

_MIN_BEAT_HZ = 0.6
_MAX_BEAT_HZ = 4.5

_OVERTONE_DAMPING_FROM_HZ = 1.5
"""Above this, power is divided by frequency squared, so that no overtone passes as the beat."""

_MIN_PAIR_BEATS = 1.7
_MAX_PAIR_BEATS = 2.3
"""The lag of a pair of beats, which in walking is a stride, is sought between these two."""

_RHYTHM_BAND_HZ = (0.4, 4.5)
"""The band of the autocorrelations of the bounce and the swing."""

_DETAIL_BAND_HZ = (3, 8)
"""The band of the autocorrelation of a step's finer shape."""

_TOTAL_BAND_HZ = (0.2, 10)
"""The band whose power the harmonics are shares of."""

_HARMONICS = np.array([0.5, 1, 1.5, 2])
"""In multiples of the beat's frequency: half the beat, the beat, one and a half, the overtone."""

_HARMONIC_HALF_WIDTH = 0.15
"""The half-width of each harmonic's band, in multiples of the beat's frequency."""

_SHAKE_SIGMA_S = 0.04
"""Shake is the acceleration that a Gaussian filter this wide removes."""

_SHAKE_ENVELOPE_SIGMA_S = 0.06
"""The Gaussian smoothing of the shake's energy."""

_BOUNCE_SIGMA_S = 0.03
"""The Gaussian smoothing of the bounce before its quantiles and skewness are taken."""

_QUIET_QUANTILE = 0.15
_LOUD_QUANTILE = 0.905
"""These two quantiles of the shake's energy stand for between and during the heel strikes."""

_DROP_QUANTILE = 0.1
_PUSH_QUANTILE = 0.9
"""These two quantiles of the bounce stand for its troughs and its peaks."""

_SUPPORT_SIGMA_S = 0.05
"""A Gaussian filter this wide removes the ringing of a heel strike, but not a flight phase."""

_FLIGHT_M_S2 = 4.0
"""With less upward support than this, the body is in flight: all but falling."""

_MAX_SCALE_ERROR = 1.03
"""A sensor may read this many times too high, so a smaller added weight means nothing."""

_SLOW_ROTATION_SIGMA_S = 0.14
_STEP_ROTATION_SIGMA_S = 0.05
"""Gaussian filters of these two widths split the rotation into slow, step and quick bands."""

_MIN_GYROSCOPE_COVERAGE = 0.9
"""The share of a window that must have gyroscope readings for them to be used."""

_MEAN_OF_SECOND = np.full(RATE_HZ, 1 / RATE_HZ, np.float32)
_BEATS_HZ = FREQUENCY_HZ[FREQUENCY_HZ <= _MAX_BEAT_HZ + 1.5 * BIN_HZ]
"""The candidates for the beat, and one frequency more, for interpolating a peak at the edge."""
_LAG_S = np.arange(4 * RATE_HZ + 8) / RATE_HZ
"""The lags of the autocorrelations: enough for a pair of the slowest beats."""


def detector_measures(
    motion: Motion, starts: Ints, bounce: Spectra, horizontal: Spectra
) -> dict[str, Floats]:
    """Return each measure's value for some windows, given their spectra.

    The windows must begin on whole seconds.
    """
    return {
        **_band_powers(bounce, horizontal),
        **_rhythm(bounce, horizontal),
        **_jolts(motion, starts),
        **_support(motion, starts),
        **_posture(motion, starts),
        **_rotation(motion, starts),
        "undersampling": np.full(len(starts), _undersampling(motion.segment.phone_rate_hz)),
    }


def _log_rms(variance: Floats) -> Floats:
    """Return the logarithm of the RMS, with a floor for sensor noise."""
    return np.asarray(0.5 * np.log(variance + _NOISE_FLOOR_M_S2**2))


def _band_powers(bounce: Spectra, horizontal: Spectra) -> dict[str, Floats]:
    """Measure the log RMS of the vertical and the horizontal movement in each frequency band."""
    vibration = bounce.band(*_VIBRATION_BAND_HZ) + horizontal.band(*_VIBRATION_BAND_HZ)
    return {
        **{name: _log_rms(bounce.band(*band)) for name, band in _BOUNCE_BANDS_HZ.items()},
        **{name: _log_rms(horizontal.band(*band)) for name, band in _SWING_BANDS_HZ.items()},
        "vibration": _log_rms(vibration),
    }


def _rhythm(bounce: Spectra, horizontal: Spectra) -> dict[str, Floats]:
    """Measure the power at the beat's harmonics, and the autocorrelation at one and two beats.

    The beat is the strongest rise and fall: a step, a pedal's turn or a shake.
    """
    damping = np.maximum(_BEATS_HZ, _OVERTONE_DAMPING_FROM_HZ) ** 2
    in_range = (_BEATS_HZ >= _MIN_BEAT_HZ) & (_BEATS_HZ <= _MAX_BEAT_HZ)
    beat_hz = BIN_HZ * peak_position(bounce.power[:, : len(_BEATS_HZ)] / damping, in_range)

    lags = min(int(_MAX_PAIR_BEATS / beat_hz.min() * RATE_HZ) + 4, len(_LAG_S))
    bounce_curve = bounce.autocovariance(*_RHYTHM_BAND_HZ, lags)
    swing_curve = horizontal.autocovariance(*_RHYTHM_BAND_HZ, lags)
    lag_s, beats_hz = _LAG_S[:lags], beat_hz[:, None]
    near_pair = (lag_s > _MIN_PAIR_BEATS / beats_hz) & (lag_s < _MAX_PAIR_BEATS / beats_hz)
    pair_s = peak_position(bounce_curve + swing_curve, near_pair) / RATE_HZ
    up_to_pair = slice(min(round(pair_s.max() * RATE_HZ) + 3, lags))
    detail_curve = summed_autocovariance([bounce, horizontal], _DETAIL_BAND_HZ, up_to_pair)
    autocovariances = {"bounce": bounce_curve, "swing": swing_curve, "detail": detail_curve}
    lags_s = np.array([pair_s / 2, pair_s])

    first, stop = (
        FREQUENCY_HZ.searchsorted(beats_hz * (_HARMONICS + side) - TINY)
        for side in (-_HARMONIC_HALF_WIDTH, _HARMONIC_HALF_WIDTH)
    )
    bounce_shares, swing_shares = (
        spectra.between(first, stop).T / (spectra.band(*_TOTAL_BAND_HZ) + TINY)
        for spectra in (bounce, horizontal)
    )
    bounce_below, bounce_on, bounce_above, bounce_overtone = bounce_shares
    swing_below, swing_on, swing_above, _ = swing_shares
    return {
        "beat": np.log(beat_hz),
        "bounce_on_beat": np.sqrt(bounce_on),
        "bounce_off_beat": np.sqrt(bounce_below + bounce_above),
        "bounce_overtone": np.sqrt(bounce_overtone),
        "swing_on_beat": np.sqrt(swing_on),
        "swing_off_beat": np.sqrt(swing_below + swing_above),
        **{
            f"{name}_repeats_each_{period}": correlation
            for name, curve in autocovariances.items()
            for period, correlation in zip(("beat", "pair"), at_lag(curve, lags_s), strict=True)
        },
    }


def _jolts(motion: Motion, starts: Ints) -> dict[str, Floats]:
    """Measure how impulsive, skewed and uneven the movement is.

    `lopsidedness` is the bounce's skewness. `unevenness` is the log ratio of the RMS of the
    strongest and the weakest of three two-second parts of the window.
    """
    span = slice(max(starts[0] - RATE_HZ, 0), starts[-1] + WINDOW + RATE_HZ)
    acceleration, bounce = motion.segment.acceleration[span], motion.bounce[span]
    starts = starts - span.start
    shake = acceleration - smooth(acceleration, _SHAKE_SIGMA_S)
    energy = smooth(dot(shake, shake), _SHAKE_ENVELOPE_SIGMA_S, every=2)
    quiet, loud = _quantiles(cut(energy, starts // 2, WINDOW // 2), _QUIET_QUANTILE, _LOUD_QUANTILE)
    smoothed = smooth(bounce, _BOUNCE_SIGMA_S)
    drop, push = _quantiles(cut(smoothed, starts, WINDOW), _DROP_QUANTILE, _PUSH_QUANTILE)

    square = smoothed * smoothed
    powers = np.array([smoothed, square, square * smoothed, bounce * bounce])
    whole_seconds = powers[:, : len(bounce) // RATE_HZ * RATE_HZ].reshape(len(powers), -1, RATE_HZ)
    by_second = cut((whole_seconds @ _MEAN_OF_SECOND).T, starts // RATE_HZ, WINDOW_S)
    *raw_moments, bounce_power = by_second.transpose(1, 2, 0)  # each is (seconds, windows)
    mean, second_moment, third_moment = (sum(each) / WINDOW_S for each in raw_moments)
    sd = np.sqrt(np.maximum(second_moment - mean**2, 0))
    third_central_moment = third_moment - mean * (3 * second_moment - 2 * mean**2)
    power_1, power_2, power_3, power_4, power_5 = bounce_power
    pairs = np.array([power_1 + power_2, power_2 + power_3, power_4 + power_5])
    return {
        "shake_when_quiet": _log_rms(quiet),
        "shake_when_loud": _log_rms(loud),
        "deepest_drop": drop,
        "highest_push": push,
        "lopsidedness": third_central_moment / (sd + _NOISE_FLOOR_M_S2) ** 3,
        "unevenness": _log_rms(pairs.max(axis=0)) - _log_rms(pairs.min(axis=0)),
    }


def _quantiles(windows: Floats, *levels: float) -> Floats:
    """Return each window's order statistic at each level: (levels, windows). It sorts in place."""
    windows.sort()
    return windows[:, [int(level * windows.shape[1]) for level in levels]].T


def _support(motion: Motion, starts: Ints) -> dict[str, Floats]:
    """Measure how the phone is held up against gravity.

    In a run or a hop nothing holds it up for a moment, and then it lands hard. The magnitude hides
    that moment behind the swing of the thigh, so the acceleration is taken along the vertical. An
    arm that swings pulls on the phone all the time, which adds to its weight.

    flight = sqrt(mean(clip(1 - support / `_FLIGHT_M_S2`, 0, 1)))
    """
    span = slice(starts[0], starts[-1] + WINDOW)
    if motion.segment.has_gravity:
        support = dot(motion.segment.acceleration[span], motion.up[span])
    else:
        support = motion.bounce[span] + GRAVITY_M_S2
    seconds = smooth(support, _SUPPORT_SIGMA_S, every=2).reshape(-1, RATE_HZ // 2).T.copy()
    in_flight = np.clip(1 - seconds / _FLIGHT_M_S2, 0, 1)
    each_second = [
        seconds.min(axis=0),
        seconds.max(axis=0),
        in_flight.mean(axis=0),
        seconds.mean(axis=0),
    ]
    at = (starts - span.start) // RATE_HZ + np.arange(WINDOW_S)[:, None]
    least, most, flight, weight = np.array(each_second)[:, at]
    return {
        "least_support": np.maximum(least.mean(axis=0), 0),
        "hardest_landing": np.log(np.maximum(most.max(axis=0), GRAVITY_M_S2)),
        "flight": np.sqrt(flight.mean(axis=0)),
        "added_weight": np.log(np.maximum(weight.mean(axis=0) / GRAVITY_M_S2, _MAX_SCALE_ERROR)),
    }


def _undersampling(rate_hz: float) -> float:
    """Return how far the phone's rate falls short, as a logarithm.

    A slow sensor misses some heel strikes and catches others, so even steps look uneven.
    """
    return math.log(max(RATE_HZ / rate_hz, 1))


def _posture(motion: Motion, starts: Ints) -> dict[str, Floats]:
    """Measure how far the phone's tilt changes: the root of the spherical variance of `up`.

    A phone that is carried keeps its tilt. One that is handled, or falls, does not.
    """
    every = RATE_HZ // 2
    up = unit(motion.up[starts[0] : starts[-1] + WINDOW : every])
    mean = window_means(up, (starts - starts[0]) // every, WINDOW // every)
    return {"turning_over": np.sqrt(np.maximum(1 - length(mean), 0))}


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
    about_x, _, _ = rotation.T  # where one axis is missing, all are
    known = np.isfinite(about_x)
    rotation = rotation if known.all() else np.nan_to_num(rotation)
    every = 5  # a tenth of a second is fine enough for a mean
    slow, moderate = (
        smooth(rotation, sigma_s, every=every)
        for sigma_s in (_SLOW_ROTATION_SIGMA_S, _STEP_ROTATION_SIGMA_S)
    )
    parts = (slow, moderate - slow, rotation[::every] - moderate)
    twist = dot(moderate, motion.up[span][::every])
    squares = np.array([known[::every], *(dot(part, part) for part in parts), twist**2])
    coverage, *mean_squares = window_means(
        squares.T, (starts - span.start) // every, WINDOW // every
    ).T
    covered = coverage > _MIN_GYROSCOPE_COVERAGE
    log_rms = 0.5 * np.log1p(np.array(mean_squares) / _NOISE_FLOOR_RAD_S**2) * covered
    return dict(zip(names, [covered.astype(np.float64), *log_rms], strict=True))
