"""Array types, and the arithmetic on sampled signals that every stage shares."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

RATE_HZ = 50
"""Every signal is brought to this rate before it is analysed."""

TINY = 1e-9
"""Keeps ratios and logarithms finite on a signal that is exactly flat."""


def convolve(values: Floats, kernel: Floats) -> Floats:
    """Filter along the first axis with a centred kernel of odd length, mirroring at the ends."""
    half = len(kernel) // 2
    columns = values.reshape(len(values), -1).T
    filtered = [np.convolve(np.pad(c, half, mode="reflect"), kernel, "valid") for c in columns]
    return np.stack(filtered, axis=1).reshape(values.shape)


def smooth(values: Floats, sigma_s: float, rate_hz: float = RATE_HZ) -> Floats:
    """Gaussian low-pass without delay or ringing. Half the amplitude is left at 0.19/sigma Hz."""
    sigma = sigma_s * rate_hz
    half = int(np.ceil(3 * sigma))
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2)
    return convolve(values, kernel / kernel.sum())


def low_pass_kernel(cutoff_hz: float, rate_hz: float, half_width: int) -> Floats:
    """A windowed sinc, for `convolve`: flat below the cutoff, where a Gaussian sags."""
    offsets_s = np.arange(-half_width, half_width + 1) / rate_hz
    kernel: Floats = np.sinc(2 * cutoff_hz * offsets_s) * np.hamming(len(offsets_s))
    return kernel / float(kernel.sum())


def length(vectors: Floats) -> Floats:
    """The length of each vector along the last axis."""
    lengths: Floats = np.sqrt(dot(vectors, vectors))
    return lengths


def dot(first: Floats, second: Floats) -> Floats:
    """Dot products along the last axis."""
    products: Floats = np.einsum("...i,...i->...", first, second)
    return products


def unit(vectors: Floats) -> Floats:
    """Vectors scaled to length one; a zero vector stays zero."""
    return vectors / (length(vectors)[..., None] + TINY)


def cut(values: Floats, starts: Ints, size: int) -> Floats:
    """Windows of `size` samples, with time as the last axis: (windows, [axes,] size)."""
    return np.lib.stride_tricks.sliding_window_view(values, size, axis=0)[starts]


def runs(mask: Bools) -> Ints:
    """The start and stop index of each run of true values: (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def row_mean(values: Floats) -> Floats:
    """The mean of each row's numbers, or NaN where it has none."""
    count = np.isfinite(values).sum(axis=1)
    means: Floats = np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)
    return means


def row_variation(values: Floats) -> Floats:
    """The coefficient of variation of each row's numbers, or NaN where it has fewer than two."""
    mean, count = row_mean(values), np.isfinite(values).sum(axis=1)
    squares = np.nansum((values - mean[:, None]) ** 2, axis=1)
    variation: Floats = np.sqrt(squares / np.where(count > 1, count - 1, np.nan)) / mean
    return variation


def row_slope(x: Floats, y: Floats) -> Floats:
    """The slope of a line fitted to each row's numbers, or NaN where it has fewer than two."""
    x = np.where(np.isfinite(y), x, np.nan)
    x = x - row_mean(x)[:, None]
    spread = row_mean(x**2)
    return row_mean(x * y) / np.where(spread > 0, spread, np.nan)


def row_entropy(amounts: Floats) -> Floats:
    """Shannon's entropy, in bits, of how each row's total is shared out."""
    shares = amounts / (amounts.sum(axis=1, keepdims=True) + TINY)
    bits: Floats = -(shares * np.log2(shares + TINY)).sum(axis=1)
    return bits


def fit_line(x: Floats, y: Floats, weights: Floats) -> Floats:
    """The slope and intercept, by weighted least squares. The slope is 0 if x does not vary."""
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    spread = np.average((x - mean_x) ** 2, weights=weights)
    slope = np.average((x - mean_x) * (y - mean_y), weights=weights) / (spread + TINY)
    return np.array([slope, mean_y - slope * mean_x])


def running_median(values: Floats, reach: int) -> Floats:
    """Of each value and `reach` neighbours on either side, so that a stray one has no say."""
    padded = np.pad(values, reach, "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1)
    return np.asarray(np.median(around, axis=1))
