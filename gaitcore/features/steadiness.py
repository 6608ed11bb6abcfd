"""Features of how alike the steps and strides are, and how much the body drifts between them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitcore.features.catalog import Family
from gaitcore.features.statistical import mean_square, variances
from gaitcore.features.windows import SIDEWAYS, Windows
from gaitcore.numerics.arrays import RATE_HZ, TINY, Floats, row_variation
from gaitcore.signals.resampling import WINDOW

STEADINESS = Family("Steadiness")


@STEADINESS.feature("", "Swaylog", signed=True)
def step_regularity(windows: Windows) -> Floats:
    """Correlation of the bounce with itself a step later."""
    return _correlation(windows, windows.bounce, windows.stride_s / 2)


@STEADINESS.feature("", "Swaylog", signed=True)
def stride_regularity(windows: Windows) -> Floats:
    """Correlation of the bounce with itself a stride later."""
    return _correlation(windows, windows.bounce, windows.stride_s)


@STEADINESS.feature("", "Swaylog", signed=True)
def symmetry(windows: Windows) -> Floats:
    """One less half the distance between `step_regularity` and `stride_regularity`: 1 when left and
    right steps are the same."""
    return 1 - np.abs(stride_regularity(windows) - step_regularity(windows)) / 2


@STEADINESS.feature(
    "",
    "Swaylog",
    words=("Strides were more alike than usual", "Strides differed more from one to the next"),
)
def stride_irregularity(windows: Windows) -> Floats:
    """(1 - r) / (1 + r) for r = `stride_regularity`: what changes between strides over what
    stays. At most 1."""
    return _irregularity(stride_regularity(windows))


@STEADINESS.feature(
    "", "Swaylog", words=("The body swung more evenly than usual", "The body swung less evenly")
)
def swing_irregularity(windows: Windows) -> Floats:
    """As `stride_irregularity`, for the horizontal acceleration."""
    return _irregularity(_correlation(windows, windows.horizontal, windows.stride_s))


@STEADINESS.feature(
    "",
    "Swaylog",
    words=("The rhythm was more even than usual", "The rhythm of the steps was uneven"),
)
def stride_time_cv(windows: Windows) -> Floats:
    """Coefficient of variation of the time from each step to the next but one."""
    return row_variation(windows.steps_s[:, 2:] - windows.steps_s[:, :-2])


@STEADINESS.feature(
    "m/s²",
    "Swaylog",
    words=("The body swayed less than usual", "The body swayed more between strides"),
)
def slow_sway_m_s2(windows: Windows) -> Floats:
    """RMS of the horizontal acceleration from 0.1 Hz to 0.65 of the stride frequency."""
    return np.sqrt(windows.horizontal_spectra.band(0.1, 0.65 / windows.stride_s))


@STEADINESS.feature(
    "m/s²",
    "Swaylog",
    words=("There was less sideways movement", "There was more sideways movement"),
)
def sideways_sway_m_s2(windows: Windows) -> Floats:
    """Standard deviation of the sideways acceleration."""
    return np.sqrt(variances(windows)[:, SIDEWAYS])


@STEADINESS.feature("m/s³", "Swaylog")
def jerk_m_s3(windows: Windows) -> Floats:
    """RMS of the rate of change of the acceleration, in all three axes."""
    return np.asarray(RATE_HZ * np.sqrt(mean_square(np.diff(windows.acceleration))))


@STEADINESS.feature("", "Swaylog", signed=True)
def smoothness(windows: Windows) -> Floats:
    """Minus the logarithm of the jerk over that of a pure wave of the same size at the step
    frequency: 0 for such a wave, and lower with jolts."""
    size = np.sqrt(variances(windows).sum(axis=1))
    pure = size * 4 * np.pi / windows.stride_s
    return np.asarray(-np.log((jerk_m_s3(windows) + TINY) / (pure + TINY)))


def _irregularity(correlation: Floats) -> Floats:
    alike: Floats = np.maximum(correlation, 0)
    return (1 - alike) / (1 + alike)


def _correlation(windows: Windows, signal: Floats, lag_s: Floats) -> Floats:
    """Return each window's autocorrelation at its own lag. Filled-in samples are left out."""
    lag = np.minimum(lag_s * RATE_HZ, WINDOW - 1)
    whole = lag.astype(np.int64)

    def ahead(values: Floats) -> Floats:
        """Shift by the lag's whole samples, keeping one more than a window, padded with zeros."""
        padded = np.zeros((*values.shape[:2], WINDOW + 1 + whole.max()), values.dtype)
        padded[..., :WINDOW] = values
        return sliding_window_view(padded, WINDOW + 1, axis=-1)[np.arange(len(values)), :, whole]

    now, measured = signal.reshape(len(signal), -1, WINDOW), windows.measured[:, None]
    last = np.floor(WINDOW - 1 - lag).astype(now.dtype)[:, None, None]
    weight = (np.arange(WINDOW, dtype=now.dtype) <= last).astype(now.dtype)
    if not measured.all():
        weight *= measured * ahead(measured)[..., :-1]
    shifted = ahead(now)
    later = shifted[..., 1:] - shifted[..., :-1]
    later *= (lag - whole).astype(now.dtype)[:, None, None]
    later += shifted[..., :-1]
    later *= weight
    now = now * weight

    def product(first: Floats, second: Floats) -> Floats:
        return np.asarray(np.vecdot(first, second).sum(axis=1), dtype=np.float64)

    return product(now, later) / (np.sqrt(product(now, now) * product(later, later)) + TINY)
