"""Spectra and autocorrelations of windows, from one transform."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gaitcore.numerics.arrays import RATE_HZ, TINY, Bools, Floats, Ints, pieces
from gaitcore.signals.resampling import WINDOW

_SIZE = 2 * WINDOW
"""Padding to twice the window keeps the autocorrelation from wrapping around."""

FREQUENCY_HZ: Floats = np.fft.rfftfreq(_SIZE, 1 / RATE_HZ).astype(np.float64)
BIN_HZ = RATE_HZ / _SIZE

_ROWS_AT_ONCE = 192
"""So that their transforms stay in the CPU's cache."""
_MIN_GAIN = 1e-4
_LOWEST = np.zeros((8, 4), np.float32)
"""The taper's filter for the two lowest frequencies, whose neighbours below 0 Hz are mirrored."""
_LOWEST[::2, ::2] = [[2, 0], [0, 1], [-2, 0], [0, -1]]
_LOWEST[1::2, 1::2] = [[2, 0], [0, 3], [0, 0], [0, -1]]
_HIGHEST = _LOWEST.reshape(4, 2, 2, 2)[::-1, :, ::-1].reshape(8, 4)
_NEIGHBOURS = np.array([[-1], [0], [1]])


@dataclass(frozen=True)
class Spectra:
    """Power spectra, with one row for each window.

    The axes of a vector signal are summed, so its orientation does not matter.
    """

    power: Floats
    """Under a Hann taper, scaled so that a row sums to the window's variance."""
    untapered: Floats

    @classmethod
    def of(cls, windows: Floats) -> "Spectra":
        """Compute the spectra of (windows, samples) or (windows, axes, samples)."""
        axes = windows.reshape(len(windows), -1, WINDOW).swapaxes(0, 1)
        # NumPy transforms several rows at once only if they come padded, and keeps to single
        # precision only with a norm.
        at_once = min(_ROWS_AT_ONCE // len(axes), len(windows))
        padded = np.zeros((len(axes), at_once, _SIZE), axes.dtype)
        means = np.einsum("awt->aw", axes)[..., None] / WINDOW
        power, untapered = np.empty((2, len(windows), len(FREQUENCY_HZ)), axes.dtype)
        for own, _, _ in pieces(len(windows), at_once):
            centred = padded[:, : own.stop - own.start]
            np.subtract(axes[:, own], means[:, own], out=centred[..., :WINDOW])
            plain = np.fft.rfft(centred, norm="forward").view(axes.dtype)
            _add_squares(_tapered(plain), power[own])
            _add_squares(plain, untapered[own])
        power *= 2 / 3
        untapered *= 4
        return cls(power, untapered)

    def __getitem__(self, rows: slice) -> "Spectra":
        return Spectra(self.power[rows], self.untapered[rows])

    def band(self, low_hz: float | Floats, high_hz: float | Floats) -> Floats:
        """Return the variance from `low_hz` up to `high_hz`, which may differ for each window."""
        if isinstance(low_hz, float | int) and isinstance(high_hz, float | int):
            bins, ones = _band(low_hz, high_hz)
            return self.power[:, bins] @ ones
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


@cache
def _band(low_hz: float, high_hz: float) -> tuple[slice, Floats]:
    """Return a band's frequencies, and ones to multiply them by, which is the quickest sum."""
    low, high = FREQUENCY_HZ.searchsorted([low_hz - TINY, high_hz - TINY])
    return slice(low, high), np.ones(high - low, np.float32)


@cache
def _to_autocovariance(low_hz: float, high_hz: float) -> Floats:
    """Return the band's gain and the inverse transform, as one matrix: (frequencies, lags)."""
    gain = (FREQUENCY_HZ**4 / (FREQUENCY_HZ**4 + low_hz**4)) / (1 + (FREQUENCY_HZ / high_hz) ** 8)
    sums = np.fft.irfft(np.diag(gain), _SIZE)[: np.flatnonzero(gain > _MIN_GAIN)[-1], :WINDOW]
    return np.asarray(sums * WINDOW**2 / (WINDOW - np.arange(WINDOW)), dtype=np.float32)


def at_lag(curves: Floats, lag_s: Floats) -> Floats:
    """Return each window's autocovariance at its own lag, as a share of that at lag zero.

    The lags may be several rows, each with a lag for every window.
    """
    lag = np.minimum(lag_s * RATE_HZ, curves.shape[1] - 2)
    whole = lag.astype(int)
    at = whole + np.arange(0, curves.size, curves.shape[1])
    before = curves.take(at)
    value = before + (lag - whole) * (curves.take(at + 1) - before)
    share: Floats = np.minimum(np.maximum(value / (curves[:, 0] + TINY), -1), 1)
    return share


def within(axis: Floats, low: Floats, high: Floats) -> Bools:
    """Return which of a rising axis's values lie strictly between each pair of bounds."""
    index = np.arange(len(axis), dtype=np.int16)
    first, stop = axis.searchsorted(low, "right"), axis.searchsorted(high)
    return (index >= first.astype(np.int16)[:, None]) & (index < stop.astype(np.int16)[:, None])


def peak_position(curves: Floats, allowed: Bools) -> Floats:
    """Return the index of each row's highest allowed value, refined by a three-point parabola."""
    top = np.where(allowed, curves, -np.inf).argmax(axis=1)
    top = np.minimum(np.maximum(top, 1), curves.shape[1] - 2)
    left, middle, right = curves[np.arange(len(curves)), top + _NEIGHBOURS]
    bend = np.maximum(2 * middle - left - right, TINY)
    position: Floats = top + np.minimum(np.maximum((right - left) / (2 * bend), -0.5), 0.5)
    return position


def _tapered(plain: Floats) -> Floats:
    """Return four times the transform under a Hann taper, by a three-point filter in frequency.

    Real and imaginary parts take turns along the last axis.
    """
    # All rows are filtered as one run, which is quicker, and then the ends of each are put right.
    parts, rows = plain.ravel(), plain.reshape(-1, plain.shape[-1])
    filtered = parts + parts
    filtered[4:] -= parts[:-4]
    filtered[:-4] -= parts[4:]
    tapered = filtered.reshape(rows.shape)
    tapered[:, :4], tapered[:, -4:] = rows[:, :8] @ _LOWEST, rows[:, -8:] @ _HIGHEST
    return tapered.reshape(plain.shape)


def _add_squares(parts: Floats, power: Floats) -> None:
    """Write a transform's power, summed over the axes, into `power`. It overwrites the parts."""
    total, *others = np.square(parts, out=parts)
    for other in others:
        total += other
    np.add(total.ravel()[::2], total.ravel()[1::2], out=power.ravel())
