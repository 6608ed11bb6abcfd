"""Spectra and autocorrelations of windows, from one transform."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from gaitcore.arrays import RATE_HZ, TINY, Bools, Floats
from gaitcore.resampling import WINDOW

_SIZE = 2 * WINDOW
"""Padding to twice the window keeps the autocorrelation from wrapping around."""

FREQUENCY_HZ: Floats = np.fft.rfftfreq(_SIZE, 1 / RATE_HZ).astype(np.float64)
BIN_HZ = RATE_HZ / _SIZE


@dataclass(frozen=True)
class Spectra:
    """One row for each window. The axes of a vector signal are summed, so turning it is moot."""

    power: Floats
    """Under a Hann taper, scaled so that a row sums to the window's variance."""
    untapered: Floats

    @classmethod
    def of(cls, windows: Floats) -> "Spectra":
        """From (windows, samples) or (windows, axes, samples)."""
        axes = windows.reshape(len(windows), -1, WINDOW)
        # NumPy transforms several rows at once only if they come padded, and keeps to single
        # precision only with a norm.
        padded = np.zeros((*axes.shape[:2], _SIZE), axes.dtype)
        np.subtract(axes, np.einsum("wat->wa", axes)[..., None] / WINDOW, out=padded[..., :WINDOW])
        plain = np.fft.rfft(padded, norm="forward")
        return cls(_power(_tapered(plain)) * (2 / 3), _power(plain) * 4)

    def __getitem__(self, rows: slice) -> "Spectra":
        return Spectra(self.power[rows], self.untapered[rows])

    @cached_property
    def below(self) -> Floats:
        """The variance below each frequency, and last that of them all."""
        sums = np.zeros((len(self.power), len(FREQUENCY_HZ) + 1))
        sums[:, 1:] = self.power
        return np.cumsum(sums, axis=1, out=sums)

    def band(self, low_hz: float | Floats, high_hz: float | Floats) -> Floats:
        """The variance from `low_hz` up to `high_hz`, which may differ for each window."""
        low, high = (FREQUENCY_HZ.searchsorted(edge_hz - TINY) for edge_hz in (low_hz, high_hz))
        rows = np.arange(len(self.power))
        variance: Floats = self.below[rows, high] - self.below[rows, low]
        return variance

    def autocovariance(self, low_hz: float, high_hz: float, lags: int = WINDOW) -> Floats:
        """Of the signal within a band with soft edges: (windows, lag in samples), unbiased."""
        return self.untapered @ _to_autocovariance(low_hz, high_hz)[:, :lags]


@cache
def _to_autocovariance(low_hz: float, high_hz: float) -> Floats:
    """The band's gain and the inverse transform, as one matrix: (frequencies, lags)."""
    gain = (FREQUENCY_HZ**4 / (FREQUENCY_HZ**4 + low_hz**4)) / (1 + (FREQUENCY_HZ / high_hz) ** 8)
    sums = np.fft.irfft(np.diag(gain), _SIZE)[:, :WINDOW]
    return np.asarray(sums * WINDOW**2 / (WINDOW - np.arange(WINDOW)), dtype=np.float32)


def at_lag(curves: Floats, lag_s: Floats) -> Floats:
    """Each window's autocovariance at its own lag, as a share of that at lag zero."""
    lag = np.clip(lag_s * RATE_HZ, 0, curves.shape[1] - 2)
    rows, whole = np.arange(len(curves)), lag.astype(int)
    value = curves[rows, whole] + (lag - whole) * (curves[rows, whole + 1] - curves[rows, whole])
    share: Floats = np.clip(value / (curves[:, 0] + TINY), -1, 1)
    return share


def peak_position(curves: Floats, allowed: Bools) -> Floats:
    """The index of each row's highest allowed value, refined by a parabola through three points."""
    rows = np.arange(len(curves))
    top = np.clip(np.where(allowed, curves, -np.inf).argmax(axis=1), 1, curves.shape[1] - 2)
    left, middle, right = (curves[rows, top + offset] for offset in (-1, 0, 1))
    bend = np.maximum(2 * middle - left - right, TINY)
    position: Floats = top + np.clip((right - left) / (2 * bend), -0.5, 0.5)
    return position


def _tapered(plain: np.ndarray) -> np.ndarray:
    """Four times the transform under a Hann taper, which in frequency is a three-point filter."""
    # All rows are filtered as one run of real numbers, which is quicker, and then the ends of
    # each are put right.
    parts = plain.view(plain.real.dtype).ravel()
    filtered = parts + parts
    filtered[4:] -= parts[:-4]
    filtered[:-4] -= parts[4:]
    tapered: np.ndarray = filtered.view(plain.dtype).reshape(plain.shape)
    ends, inward, mirrored = [0, 1, -2, -1], [2, 3, -4, -3], [2, 1, -2, -3]
    tapered[..., ends] = 2 * plain[..., ends] - plain[..., inward] - plain[..., mirrored].conj()
    return tapered


def _power(transform: np.ndarray) -> Floats:
    parts = transform.view(transform.real.dtype)
    squares: Floats = np.einsum("waf,waf->wf", parts, parts)
    return squares[:, ::2] + squares[:, 1::2]
