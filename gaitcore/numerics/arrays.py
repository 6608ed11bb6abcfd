"""Array types, and the arithmetic on sampled signals that every stage shares.

Nothing here imports SciPy, whose subpackages take longer to import than a short recording takes to
analyse. `benchmarks.plain_numerics` measures that, and what each hand-made routine saves.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
"""Signals at `RATE_HZ` are in single precision, which is far finer than any phone's sensor.
Times, readings and features are in double."""
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

RATE_HZ = 50
"""Every signal is brought to this rate before it is analysed."""

TINY = 1e-9
"""Keeps ratios and logarithms finite on a signal that is exactly flat."""


class Piece(NamedTuple):
    """The slices for one piece of a long signal."""

    own: slice
    padded: slice
    """With its neighbourhood on both sides."""
    inner: slice
    """Where `own` lies in `padded`."""


def pieces(count: int, size: int, reach: int = 0) -> Iterator[Piece]:
    """Split `count` samples into pieces of `size`, each padded by `reach` on both sides.

    Working through a long signal in pieces bounds memory and keeps to the CPU's cache. The result
    is that of the whole if no value depends on one more than `reach` away.
    """
    for first in range(0, count, size):
        stop, before = min(first + size, count), max(first - reach, 0)
        padded = slice(before, min(stop + reach, count))
        yield Piece(slice(first, stop), padded, slice(first - before, stop - before))


def empty_vectors(count: int, dtype: type[np.floating[Any]] = np.float32) -> Floats:
    """Allocate (count, 3) in column order, on which NumPy is several times quicker."""
    return np.empty((count, 3), dtype, order="F")


def filter_matrix(kernel: Floats, count: int) -> Floats:
    """Return a convolution with the kernel as a Toeplitz matrix.

    Times this, `count + len(kernel) - 1` samples give the `count` filtered ones among them.
    """
    rows = np.zeros((count, count + len(kernel)), kernel.dtype)
    rows[:, : len(kernel)] = kernel[::-1]
    return rows.ravel()[:-count].reshape(count, -1).T


def convolve(values: Floats, kernel: Floats, every: int = 1) -> Floats:
    """Filter along the first axis with a centred kernel of odd length, mirroring at the ends.

    It multiplies blocks by a matrix, since `scipy.ndimage.convolve1d` would make all of `analyze` a
    quarter slower. NaN spoils a whole block. With `every`, it computes only `result[::every]`.
    """
    return _filter(kernel.astype(values.dtype), every)(values)


def smooth(values: Floats, sigma_s: float, rate_hz: float = RATE_HZ, every: int = 1) -> Floats:
    """Apply a Gaussian low-pass filter, which has no delay or ringing, as `convolve` does.

    Half the amplitude is left at 0.19/sigma Hz.
    """
    return _gaussian_filter(sigma_s * rate_hz, values.dtype, every)(values)


@lru_cache(maxsize=32)
def _gaussian_filter(sigma: float, dtype: np.dtype, every: int) -> Callable[[Floats], Floats]:
    half = int(np.ceil(3 * sigma))
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2)
    return _filter((kernel / kernel.sum()).astype(dtype), every)


def _filter(kernel: Floats, every: int) -> Callable[[Floats], Floats]:
    outputs = min(max(len(kernel) // 2 // every // 16 * 16, 16 if every > 1 else 32), 128)
    matrix = np.ascontiguousarray(filter_matrix(kernel, outputs * every)[:, ::every])
    return partial(_filtered, matrix, every)


def _filtered(matrix: Floats, every: int, values: Floats) -> Floats:
    count, block = len(values), matrix.shape[1] * every
    columns, half = values.reshape(count, -1).T, (len(matrix) - block) // 2
    padded = _mirrored(columns, half, count + -count % block + 2 * half)
    # This is `sliding_window_view` with a step, less its checks, which are slow on short rows.
    shape = (len(columns), -(-count // block), len(matrix))
    strides = (padded.strides[0], block * padded.itemsize, padded.itemsize)
    blocks = np.ascontiguousarray(np.ndarray(shape, padded.dtype, padded, 0, strides))
    filtered: Floats = (blocks.reshape(-1, len(matrix)) @ matrix).reshape(len(columns), -1)
    return filtered[:, : -(-count // every)].T.reshape(-1, *values.shape[1:])


def _mirrored(rows: Floats, reach: int, size: int) -> Floats:
    """Mirror `reach` values at both ends of each row, and fill the row up to `size` with zeros."""
    count, padded = rows.shape[1], np.empty((len(rows), size), rows.dtype)
    end = count + 2 * reach
    padded[:, end:] = 0
    if reach >= count:
        padded[:, :end] = np.pad(rows, ((0, 0), (reach, reach)), "reflect")
    else:
        padded[:, :reach], padded[:, reach : end - reach] = rows[:, reach:0:-1], rows
        padded[:, end - reach : end] = rows[:, -2 : -2 - reach : -1]
    return padded


def window_means(values: Floats, starts: Ints, size: int) -> Floats:
    """Return the mean of each window along the first axis. Many may overlap at little cost."""
    totals = np.zeros((*values.shape[1:], len(values) + 1))
    np.cumsum(values.T, axis=-1, dtype=np.float64, out=totals[..., 1:])
    sums = totals.take(starts + size, axis=-1) - totals.take(starts, axis=-1)
    return (sums.T / size).astype(values.dtype)


def low_pass_kernel(cutoff_hz: float, rate_hz: float, half_width: int) -> Floats:
    """Return a Hamming-windowed sinc, as `scipy.signal.firwin` does. Its passband is flat."""
    offsets_s = np.arange(-half_width, half_width + 1) / rate_hz
    kernel: Floats = np.sinc(2 * cutoff_hz * offsets_s) * np.hamming(len(offsets_s))
    return kernel / float(kernel.sum())


def length(vectors: Floats) -> Floats:
    """Return the length of each vector along the last axis."""
    lengths: Floats = np.sqrt(dot(vectors, vectors))
    return lengths


def dot(first: Floats, second: Floats) -> Floats:
    """Return dot products along the last axis."""
    products: Floats = np.einsum("...i,...i->...", first, second)
    return products


def cross(first: Floats, second: Floats) -> Floats:
    """Return the cross products of two arrays of (count, 3), in column order unlike `np.cross`."""
    products = empty_vectors(len(first), first.dtype.type)
    for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        np.subtract(first[:, y] * second[:, z], first[:, z] * second[:, y], out=products[:, x])
    return products


def unit(vectors: Floats) -> Floats:
    """Return vectors scaled to length one; a zero vector stays zero."""
    return vectors / (length(vectors)[..., None] + TINY)


def cut(values: Floats, starts: Ints, size: int) -> Floats:
    """Return windows of `size` samples, with time as the last axis: (windows, [axes,] size)."""
    return sliding_window_view(values, size, axis=0)[starts]


def runs(mask: Bools) -> Ints:
    """Return the start and stop index of each run of true values: (runs, 2)."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def row_mean(values: Floats) -> Floats:
    """Return the mean of each row's numbers, or NaN where it has none."""
    known = np.isfinite(values)
    count = known.sum(axis=1)
    means: Floats = np.where(known, values, 0).sum(axis=1) / np.where(count > 0, count, np.nan)
    return means


def row_variation(values: Floats) -> Floats:
    """Return each row's coefficient of variation, or NaN where it has fewer than two numbers."""
    mean, count = row_mean(values), np.isfinite(values).sum(axis=1)
    squares = np.nansum((values - mean[:, None]) ** 2, axis=1)
    variation: Floats = np.sqrt(squares / np.where(count > 1, count - 1, np.nan)) / mean
    return variation


def row_slope(x: Floats, y: Floats) -> Floats:
    """Return the slope of a line fitted to each row, or NaN where it has under two numbers."""
    x = np.where(np.isfinite(y), x, np.nan)
    x = x - row_mean(x)[:, None]
    variance = row_mean(x**2)
    return row_mean(x * y) / np.where(variance > 0, variance, np.nan)


def row_entropy(amounts: Floats) -> Floats:
    """Return Shannon's entropy, in bits, of how each row's total is shared out."""
    shares = amounts / (np.einsum("rc->r", amounts)[:, None] + TINY)
    bits: Floats = -np.vecdot(shares, np.log2(shares + TINY))
    return bits


def fit_line(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Return the slope and intercept, by weighted least squares.

    The slope is 0 if x does not vary.
    """
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    variance = np.average((x - mean_x) ** 2, weights=weights)
    slope = np.average((x - mean_x) * (y - mean_y), weights=weights) / (variance + TINY)
    return np.array([slope, mean_y - slope * mean_x])


def running_median(values: Floats, reach: int) -> Floats:
    """Return the median of each value and `reach` neighbours on either side.

    That removes a stray value.
    """
    padded = np.pad(values, reach, "reflect")
    return np.sort(sliding_window_view(padded, 2 * reach + 1))[:, reach]


def total_near(times_s: Floats, values: Floats, within_s: float) -> Floats:
    """Return the sum of the values within a reach of each time. The times must be in order."""
    total = np.r_[0, np.cumsum(values)]
    first, stop = (times_s.searchsorted(times_s + reach_s) for reach_s in (-within_s, within_s))
    return np.asarray(total[stop] - total[first])


def logistic(values: Floats) -> Floats:
    """Return the probability for each of some log-odds, as `scipy.special.expit` does."""
    return np.asarray(0.5 + 0.5 * np.tanh(values / 2))


def log_odds(probabilities: Floats) -> Floats:
    """Return the logarithm of each probability's odds, as `scipy.special.logit` does."""
    return np.asarray(np.log(probabilities / (1 - probabilities)))
