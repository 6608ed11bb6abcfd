"""Measures that tell stairs from level walking, however steady or unsteady that is.

On stairs the body starts and stops rising at each flight, the thigh is carried at another angle
than on the landings, and the walker turns the same way again and again. Each step also has another
shape: it is a heave going up, and a drop going down. But some people's level steps have that shape
too, so the best sign is that the steps change at each landing. A network weighs these together
with the detector's own measures. It needs no baseline.

The measures' names are keys of `fitted/stairs.json`. In them, `surge` is horizontal acceleration,
`x_with_y` is a correlation, and `x_change` is a local standard deviation.
"""

import math
from functools import cache

import numpy as np

from gaitcore.fitted import load_fitted
from gaitcore.numerics.arrays import (
    RATE_HZ,
    TINY,
    Floats,
    Ints,
    dot,
    length,
    smooth,
    window_means,
)
from gaitcore.signals.body_frame import BLOCK, BLOCK_RATE_HZ, Motion, block_means
from gaitcore.signals.resampling import WINDOW
from gaitcore.walking.classifier import Classifier
from gaitcore.walking.trends import FLIGHT_SIGMA_S, Trends

_WINDOW_BLOCKS = WINDOW // BLOCK
_WIDE_SIGMA_S = 3.0
"""The wide measures take in about one flight and its landings."""

_LOCAL_MEAN_SIGMA_S = 4.0
"""A Gaussian kernel this wide gives the local mean, from which a flight or a landing differs."""

_QUICK_SIGMA_S = 0.8
"""What a Gaussian kernel this wide removes is too brief for a landing: it is mere unevenness."""

_STEP_SHAPE_SIGMA_S = 0.035
"""The Gaussian smoothing of the acceleration before a step's shape is measured."""

_DRIFT_SIGMA_S = 0.35
"""A Gaussian kernel this wide gives the drift of the integrated bounce, which is removed."""

_AMPLE_WALK_S = 25
"""In a shorter walk a landing may not show, so the network is given the length, as `room`."""

_MEASURES_WITH_CHANGE = (
    "beat",
    "step_bounce",
    "quick_bounce",
    "slow_swing",
    "step_swing",
    "lopsidedness",
    "jerk_skew",
    "speed_skew",
    "surge_with_speed",
    "surge_with_bounce",
    "surge_phase",
)
"""The measures of a step whose change is measured too. None has a unit."""

# The noise floors of the measures, for `_log_above_floor`.
_CHANGE_FLOOR = 0.02
_SPEED_FLOOR_M_S = 0.01
_RISE_FLOOR_M_S2 = 0.01
_QUICK_CLIMB_FLOOR_M_S2 = 0.005
_LOG_FORCE_FLOOR = 0.01
_QUICK_LOG_FORCE_FLOOR = 0.005
_SWAY_FLOOR_M_S2 = 0.02
_NET_TURN_FLOOR_RAD_S = 0.05
_FASTEST_TURN_FLOOR_RAD_S = 0.1
_TILT_FLOOR_RAD = 0.005
_TILTING_FLOOR_RAD_S = 0.005

_MIN_FORCE_M_S2 = 0.1
"""Added to the force, to keep its logarithm finite."""

_MIN_RMS = 1e-3
"""Added to each RMS, in its own unit, to keep the correlations finite."""


@cache
def shipped_stairs_classifier() -> Classifier:
    """Load the network that comes with the package. One serves with and without gravity."""
    return Classifier.from_json(load_fitted("stairs"))


def stairs_measures(
    motion: Motion, trends: Trends, starts: Ints, detected: dict[str, Floats]
) -> dict[str, Floats]:
    """Return the detector's measures and those of stairs, for the windows that begin at `starts`.

    The windows must be a second apart. One that reaches outside the trends is moved inside it.
    """
    blocks = np.clip((starts - trends.first) // BLOCK, 0, len(trends.up) - _WINDOW_BLOCKS)
    span = slice(trends.first, trends.first + BLOCK * len(trends.up))
    steps = detected | _step_shape(motion, span, blocks)
    return {
        **steps,
        **_changes(steps),
        **_trend_measures(trends, blocks),
        **_climbing(trends, blocks),
        "room": np.full(len(starts), math.log(min(len(trends.up) / BLOCK_RATE_HZ, _AMPLE_WALK_S))),
        "has_gravity": np.full(len(starts), float(motion.segment.has_gravity)),
    }


def _changes(steps: dict[str, Floats]) -> dict[str, Floats]:
    """Measure how much the steps change over a flight and its landings.

    Each window averages several steps, so the unevenness of staggering mostly cancels out.
    """
    values = np.array([steps[name] for name in _MEASURES_WITH_CHANGE], np.float64).T
    if len(values):
        means = smooth(np.hstack([values, values**2]), FLIGHT_SIGMA_S, rate_hz=1)
        mean, mean_square = means.reshape(len(means), 2, -1).swapaxes(0, 1)
        values = mean_square - mean**2
    changes = _log_above_floor(np.sqrt(np.maximum(values.T, 0)), _CHANGE_FLOOR)
    return {
        f"{name}_change": each for name, each in zip(_MEASURES_WITH_CHANGE, changes, strict=True)
    }


def _climbing(trends: Trends, blocks: Ints) -> dict[str, Floats]:
    """Measure how the vertical speed varies, and whether the tilt and the force vary with it.

    On stairs all three change together, at each landing. In a swaying walk they are unrelated.
    """
    speed_m_s = np.cumsum(trends.climb_m_s2) / BLOCK_RATE_HZ
    levels = np.column_stack([speed_m_s, np.log(trends.force_m_s2 + _MIN_FORCE_M_S2), trends.up])
    residuals = levels - smooth(levels, _LOCAL_MEAN_SIGMA_S, BLOCK_RATE_HZ)
    speed, force, *tilt = residuals.T
    quick = np.column_stack([trends.climb_m_s2, force])
    quick -= smooth(quick, _QUICK_SIGMA_S, BLOCK_RATE_HZ)
    squares = (speed**2, force**2, sum(axis**2 for axis in tilt), *quick.T**2, trends.sway_m_s2**2)
    products = np.array([*squares, force * speed, *(axis * speed for axis in tilt)]).T
    means = smooth(products, FLIGHT_SIGMA_S, BLOCK_RATE_HZ)[blocks + _WINDOW_BLOCKS // 2]
    mean_squares, (with_force, *with_tilt) = means.T[: len(squares)], means.T[len(squares) :]
    speed_rms, force_rms, tilt_rms, quick_climb, quick_force, sway = (
        np.sqrt(np.maximum(mean_squares, 0)) + _MIN_RMS
    )
    return {
        "climbing_speed": _log_above_floor(speed_rms, _SPEED_FLOOR_M_S),
        "quick_climb": _log_above_floor(quick_climb, _QUICK_CLIMB_FLOOR_M_S2),
        "force_change": _log_above_floor(force_rms, _LOG_FORCE_FLOOR),
        "quick_force_change": _log_above_floor(quick_force, _QUICK_LOG_FORCE_FLOOR),
        "sway": _log_above_floor(sway, _SWAY_FLOOR_M_S2),
        "force_with_climb": with_force / (force_rms * speed_rms),
        "tilt_with_climb": np.linalg.norm(with_tilt, axis=0) / (tilt_rms * speed_rms),
    }


def _trend_measures(trends: Trends, blocks: Ints) -> dict[str, Floats]:
    """Measure the turning, rise, tilt and force in each window, and in a wider span around it."""
    at = blocks + np.arange(_WINDOW_BLOCKS)[:, None]

    def windows(values: Floats) -> Floats:
        """Return (blocks in a window, windows), along which NumPy reduces far more quickly."""
        return values.take(at)

    force, turning = windows(trends.force_m_s2) + TINY, windows(trends.turning_rad_s)
    tilting = np.maximum(1 - length(window_means(trends.up, blocks, _WINDOW_BLOCKS)), 0)
    tilt_change = length(np.diff(trends.up, axis=0, prepend=trends.up[:1])) * BLOCK_RATE_HZ
    rises = np.abs([trends.rise_m_s2, trends.levelled_rise_m_s2])
    wide = smooth(
        np.array([trends.turning_rad_s, *rises, tilt_change]).T, _WIDE_SIGMA_S, BLOCK_RATE_HZ
    )
    wide_turn, wide_rise, wide_levelled_rise, wide_tilt = wide[blocks + _WINDOW_BLOCKS // 2].T
    return {
        "net_turn": _log_above_floor(np.abs(turning.mean(axis=0)), _NET_TURN_FLOOR_RAD_S),
        "fastest_turn": _log_above_floor(np.abs(turning).max(axis=0), _FASTEST_TURN_FLOOR_RAD_S),
        "wide_net_turn": _log_above_floor(np.abs(wide_turn), _NET_TURN_FLOOR_RAD_S),
        "rise": _log_above_floor(windows(trends.rise_m_s2).std(axis=0), _RISE_FLOOR_M_S2),
        "wide_rise": _log_above_floor(wide_rise, _RISE_FLOOR_M_S2),
        "levelled_rise": _log_above_floor(
            windows(trends.levelled_rise_m_s2).std(axis=0), _RISE_FLOOR_M_S2
        ),
        "wide_levelled_rise": _log_above_floor(wide_levelled_rise, _RISE_FLOOR_M_S2),
        "tilt": _log_above_floor(np.sqrt(tilting), _TILT_FLOOR_RAD),
        "wide_tilt": _log_above_floor(wide_tilt, _TILTING_FLOOR_RAD_S),
        "force_dip": np.log(force.min(axis=0) / force.max(axis=0)),
    }


def _step_shape(motion: Motion, span: slice, blocks: Ints) -> dict[str, Floats]:
    """Measure a step's skewness, and how its vertical and horizontal movement correlate."""
    bounce, horizontal = (
        smooth(motion.bounce[span], _STEP_SHAPE_SIGMA_S),
        smooth(motion.horizontal[span], _STEP_SHAPE_SIGMA_S),
    )
    jerk = np.gradient(bounce)
    speed = np.cumsum(bounce, dtype=np.float64).astype(bounce.dtype) / RATE_HZ
    speed -= smooth(speed, _DRIFT_SIGMA_S)

    def mean(values: Floats) -> Floats:
        """Return each window's mean of (samples, columns), as (columns, windows)."""
        return window_means(block_means(values), blocks, _WINDOW_BLOCKS).T

    jerk_squared, speed_squared = jerk * jerk, speed * speed
    squares = np.array([jerk_squared, speed_squared, bounce * bounce, dot(horizontal, horizontal)])
    jerk_rms, speed_rms, bounce_rms, horizontal_rms = np.sqrt(np.maximum(mean(squares.T), 0)) + TINY
    jerk_cubed, speed_cubed = mean(np.array([jerk_squared * jerk, speed_squared * speed]).T)
    with_speed = (mean(horizontal * speed[:, None]) / (horizontal_rms * speed_rms)).T
    with_bounce = (mean(horizontal * bounce[:, None]) / (horizontal_rms * bounce_rms)).T
    return {
        "jerk_skew": jerk_cubed / jerk_rms**3,
        "speed_skew": speed_cubed / speed_rms**3,
        "vertical_speed": _log_above_floor(speed_rms, _SPEED_FLOOR_M_S),
        "surge_with_speed": length(with_speed),
        "surge_with_bounce": length(with_bounce),
        "surge_phase": dot(with_speed, with_bounce),
    }


def _log_above_floor(values: Floats, floor: float) -> Floats:
    """Return log(1 + value / floor), which is nearly flat below the noise floor."""
    return np.log1p(np.maximum(values, 0) / floor)
