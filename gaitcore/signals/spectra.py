"""Periodograms of windows, and the autocovariances that follow from them (Wiener-Khinchin)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from numpy.typing import NDArray

from gaitcore.numerics.arrays import RATE_HZ, TINY, Bools, Floats, Ints, pieces
from gaitcore.signals.resampling import WINDOW

_Complexes = NDArray[np.complexfloating]

_SIZE = 2 * WINDOW
"""Padding to twice the window keeps the autocorrelation from wrapping around."""

FREQUENCY_HZ: Floats = np.fft.rfftfreq(_SIZE, 1 / RATE_HZ).astype(np.float64)
BIN_HZ = RATE_HZ / _SIZE

_HANN_MEAN_SQUARE = 3 / 8

_ROWS_AT_ONCE = 192
"""So that their transforms stay in the CPU's cache."""

_MIN_GAIN = 1e-4
"""Frequencies that a band passes less of are left out of its autocovariance."""


@dataclass(frozen=True)
class Spectra:
    """Power spectra, with one row for each window.

    The axes of a vector signal are summed, so its orientation does not matter.
    """

    power: Floats
    """Under a Hann taper, scaled so that a row sums to the window's variance."""
    untapered: Floats
    """The same without a taper."""

    @classmethod
    def of(cls, windows: Floats) -> "Spectra":
        """Compute the spectra of (windows, samples) or (windows, axes, samples).

        Two plain calls of `np.fft.rfft`, with and without the taper, would make all of `analyze`
        over a tenth slower: see `benchmarks.plain_numerics`.
        """
        axes = windows if windows.ndim == 3 else windows[:, None]
        power, untapered = np.empty((2, len(windows), len(FREQUENCY_HZ)), windows.dtype)
        # NumPy transforms several rows at once only if they come padded.
        at_once = _ROWS_AT_ONCE // axes.shape[1]
        buffer = np.zeros((min(at_once, len(axes)), axes.shape[1], _SIZE), windows.dtype)
        for rows, _, _ in pieces(len(axes), at_once):
            padded, means = buffer[: len(axes[rows])], np.einsum("wat->wa", axes[rows]) / WINDOW
            np.subtract(axes[rows], means[..., None], out=padded[..., :WINDOW])
            transform = _extended_transform(padded)
            untapered[rows] = _squared_length(transform)
            power[rows] = _squared_length(_under_hann_taper(transform))
        one_sided = 2 * _SIZE / WINDOW
        power *= one_sided / _HANN_MEAN_SQUARE / 4**2  # the 4 is that of `_under_hann_taper`
        untapered *= one_sided
        return cls(power, untapered)

    def __getitem__(self, rows: slice) -> "Spectra":
        return Spectra(self.power[rows], self.untapered[rows])

    def band(self, low_hz: float | Floats, high_hz: float | Floats) -> Floats:
        """Return the variance from `low_hz` up to `high_hz`, which may differ for each window."""
        if isinstance(low_hz, float | int) and isinstance(high_hz, float | int):
            first, stop = FREQUENCY_HZ.searchsorted([low_hz - TINY, high_hz - TINY])
            return np.asarray(np.einsum("wf->w", self.power[:, first:stop]))
        low, high = (FREQUENCY_HZ.searchsorted(edge_hz - TINY) for edge_hz in (low_hz, high_hz))
        return self.between(np.reshape(low, (-1, 1)), np.reshape(high, (-1, 1)))[:, 0]

    def between(self, first: Ints, stop: Ints) -> Floats:
        """Return the variance in ranges of frequencies, given as indices: (windows, ranges)."""
        offsets = np.arange((stop - first).max())[:, None, None]
        rows = np.arange(len(self.power))[:, None] * len(FREQUENCY_HZ)
        power = self.power.take(rows + first + offsets, mode="clip")
        return np.asarray((power * (offsets < stop - first)).sum(axis=0))

    def autocovariance(self, low_hz: float, high_hz: float, lags: int = WINDOW) -> Floats:
        """Return the unbiased autocovariance within a band with soft edges.

        Its shape is (windows, lag in samples).
        """
        matrix = _to_autocovariance(low_hz, high_hz)
        return self.untapered[:, : len(matrix)] @ matrix[:, :lags]


def summed_autocovariance(
    parts: Sequence[Spectra], band_hz: tuple[float, float], lags: slice, as_shares: bool = False
) -> Floats:
    """Return the sum of several `Spectra.autocovariance`, for the cost of one.

    With `as_shares`, each is first divided by its value at lag zero.
    """
    matrix = _to_autocovariance(*band_hz)
    powers = [part.untapered[:, : len(matrix)] for part in parts]
    if as_shares:
        powers = [power * (1 / (power @ matrix[:, :1].copy() + TINY)) for power in powers]
    return sum(powers[1:], powers[0]) @ matrix[:, lags]


def _extended_transform(padded: Floats) -> _Complexes:
    """Return the transform X of each axis of each window, with two more values at both ends.

    Beyond its ends, X is its own conjugate mirror image.
    """
    rows = padded.reshape(-1, _SIZE)
    extended = np.empty((len(rows), len(FREQUENCY_HZ) + 4), np.result_type(rows, np.complex64))
    np.fft.rfft(rows, norm="forward", out=extended[:, 2:-2])  # a norm keeps single precision
    extended[:, :2], extended[:, -2:] = extended[:, 4:2:-1].conj(), extended[:, -4:-6:-1].conj()
    return extended.reshape(*padded.shape[:2], -1)


def _under_hann_taper(extended: _Complexes) -> _Complexes:
    """Turn the transform in place into 4 times that of the same windows under a Hann taper.

    By the convolution theorem and with the padding, that is 2 X[k] - X[k - 2] - X[k + 2]. All rows
    are worked as one run, which spoils only the extra values at their ends.
    """
    run = extended.ravel()
    neighbours = run[:-4] + run[4:]
    run += run
    run[2:-2] -= neighbours
    return extended


def _squared_length(extended: _Complexes) -> Floats:
    """Return the squared magnitudes, summed over the axes: (windows, frequencies)."""
    squares: Floats = np.abs(extended)
    squares *= squares
    return np.asarray(reduce(np.add, squares.swapaxes(0, 1))[:, 2:-2])


def band_gain(low_hz: float, high_hz: float) -> Floats:
    """Return the power gain of a Butterworth band-pass filter, of orders 2 and 4, by frequency."""
    high_pass = FREQUENCY_HZ**4 / (FREQUENCY_HZ**4 + low_hz**4)
    return np.asarray(high_pass / (1 + (FREQUENCY_HZ / high_hz) ** 8))


@cache
def _to_autocovariance(low_hz: float, high_hz: float) -> Floats:
    """Return the band's gain and the inverse transform, as one matrix: (frequencies, lags).

    Few frequencies and lags are needed, so `np.fft.irfft` in place of the matrix would make all of
    `analyze` about a tenth slower: see `benchmarks.plain_numerics`.
    """
    gain = band_gain(low_hz, high_hz)
    sums = np.fft.irfft(np.diag(gain), _SIZE)[: np.flatnonzero(gain > _MIN_GAIN)[-1], :WINDOW]
    return np.asarray(sums * WINDOW**2 / (WINDOW - np.arange(WINDOW)), dtype=np.float32)


def at_lag(curves: Floats, lag_s: Floats) -> Floats:
    """Return each window's autocorrelation at its own lag, given its autocovariance.

    The lags may be several rows, each with a lag for every window.
    """
    lag = np.minimum(lag_s * RATE_HZ, curves.shape[1] - 2)
    whole = lag.astype(int)
    at = whole + np.arange(0, curves.size, curves.shape[1])
    before = curves.take(at)
    value = before + (lag - whole) * (curves.take(at + 1) - before)
    share: Floats = (value / (curves[:, 0] + TINY)).clip(-1, 1)
    return share


def peak_position(curves: Floats, allowed: Bools) -> Floats:
    """Return the index of each row's highest allowed value, refined by a three-point parabola."""
    top = np.where(allowed, curves, -np.inf).argmax(axis=1)
    top = top.clip(1, curves.shape[1] - 2)
    left, middle, right = curves[np.arange(len(curves)), [top - 1, top, top + 1]]
    curvature = np.maximum(2 * middle - left - right, TINY)
    position: Floats = top + ((right - left) / (2 * curvature)).clip(-0.5, 0.5)
    return position
