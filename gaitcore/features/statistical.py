"""Features of the size and shape of the signal, whatever its rhythm."""

import numpy as np

from gaitcore.features.catalog import Family, computed_once
from gaitcore.features.windows import FORWARD, SIDEWAYS, TIME_S, VERTICAL, Windows
from gaitcore.numerics.arrays import TINY, Floats

STATISTICAL = Family("Statistical")


@STATISTICAL.feature("m/s²", "Qi")
def standard_deviation_m_s2(windows: Windows) -> Floats:
    """Standard deviation of the bounce."""
    return np.sqrt(variances(windows)[:, VERTICAL])


@STATISTICAL.feature("m/s²", "Qi")
def rms_m_s2(windows: Windows) -> Floats:
    """Root mean square of the acceleration in all three axes, without gravity."""
    return np.asarray(np.sqrt(mean_square(windows.acceleration)))


@STATISTICAL.feature("", "Arnold", signed=True)
def skewness(windows: Windows) -> Floats:
    """Skewness of the bounce."""
    scores = _standard_scores(windows)
    return np.asarray(np.vecdot(scores, scores**2) / scores.shape[1])


@STATISTICAL.feature("", "Arnold")
def kurtosis(windows: Windows) -> Floats:
    """Kurtosis of the bounce. Not the excess: a normal distribution has 3."""
    squares = _standard_scores(windows) ** 2
    return np.asarray(np.vecdot(squares, squares) / squares.shape[1])


@STATISTICAL.feature("", "Qi", signed=True)
def correlation_xy(windows: Windows) -> Floats:
    """Zero-lag correlation of the sideways and vertical acceleration. Its sign is dropped, since
    a phone cannot tell left from right."""
    return _correlation(windows, SIDEWAYS, VERTICAL)


@STATISTICAL.feature("", "Qi", signed=True)
def correlation_xz(windows: Windows) -> Floats:
    """Zero-lag correlation of the sideways and forward acceleration, without its sign."""
    return _correlation(windows, SIDEWAYS, FORWARD)


@STATISTICAL.feature("", "Qi", signed=True)
def correlation_yz(windows: Windows) -> Floats:
    """Zero-lag correlation of the vertical and forward acceleration, without its sign."""
    return _correlation(windows, VERTICAL, FORWARD)


@STATISTICAL.feature("m/s³", "Qi", signed=True)
def maxima_slope_m_s3(windows: Windows) -> Floats:
    """Slope of a line through the bounce's local maxima above zero."""
    return _slope_of_maxima(windows.bounce)


@STATISTICAL.feature("m/s³", "Qi", signed=True)
def minima_slope_m_s3(windows: Windows) -> Floats:
    """Slope of a line through the bounce's local minima below zero."""
    return -_slope_of_maxima(-windows.bounce)


def mean_square(axes: Floats) -> Floats:
    """Return each window's mean squared vector length, from (windows, 3, samples)."""
    return np.asarray(np.vecdot(axes, axes).sum(axis=1) / axes.shape[2])


def covariance(axes: Floats) -> Floats:
    """Return each window's covariance matrix: (windows, 3, 3), from (windows, 3, samples)."""
    centred = axes - np.einsum("wat->wa", axes)[..., None] / axes.shape[2]
    return np.asarray(np.vecdot(centred[:, :, None], centred[:, None]) / axes.shape[2])


def variances(windows: Windows) -> Floats:
    """Return the variance of the acceleration along each axis: (windows, 3)."""
    return _covariance(windows).diagonal(axis1=1, axis2=2)


@computed_once
def _covariance(windows: Windows) -> Floats:
    return covariance(windows.acceleration)


@computed_once
def _standard_scores(windows: Windows) -> Floats:
    centred: Floats = windows.bounce - windows.bounce.mean(axis=1, keepdims=True)
    return centred / (standard_deviation_m_s2(windows)[:, None] + TINY)


def _correlation(windows: Windows, first: int, second: int) -> Floats:
    spread = _covariance(windows)
    scale = np.sqrt(spread[:, first, first] * spread[:, second, second]) + TINY
    return np.asarray(np.abs(spread[:, first, second]) / scale)


def _slope_of_maxima(signal: Floats) -> Floats:
    middle = signal[:, 1:-1]
    peaks = (middle > signal[:, :-2]) & (middle >= signal[:, 2:]) & (middle > 0)
    # Peaks are few, so the sums of least squares are taken over them alone.
    rows, columns = np.divmod(np.flatnonzero(peaks), peaks.shape[1])
    count = np.bincount(rows, minlength=len(signal))
    time_s = TIME_S[columns] - np.bincount(rows, TIME_S[columns])[rows] / count[rows]
    rise, spread = (
        np.bincount(rows, time_s * y, len(signal)) for y in (middle[rows, columns], time_s)
    )
    return np.asarray(rise / np.where(count > 1, spread, np.nan))
