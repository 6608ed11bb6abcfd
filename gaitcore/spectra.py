"""Spectra and autocorrelations of windows, from one transform."""

from dataclasses import dataclass

import numpy as np

from gaitcore.arrays import RATE_HZ, TINY, Floats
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
        plain = np.fft.rfft(axes - axes.mean(axis=-1, keepdims=True), _SIZE)
        # A Hann taper in time is this three-point filter in frequency.
        padded = np.concatenate([plain[..., 2:0:-1].conj(), plain, plain[..., -2:-4:-1].conj()], -1)
        tapered = 0.5 * plain - 0.25 * (padded[..., :-4] + padded[..., 4:])
        return cls(_power(tapered) * (8 / 3), _power(plain))

    def band(self, low_hz: float | Floats, high_hz: float | Floats) -> Floats:
        """The variance from `low_hz` up to `high_hz`, which may differ for each window."""
        low, high = np.reshape(low_hz, (-1, 1)), np.reshape(high_hz, (-1, 1))
        inside = (low - TINY <= FREQUENCY_HZ) & (high - TINY > FREQUENCY_HZ)
        variance: Floats = (self.power * inside).sum(axis=1)
        return variance

    def autocovariance(self, low_hz: float, high_hz: float) -> Floats:
        """Of the signal within a band with soft edges: (windows, lag in samples), unbiased."""
        gain = (FREQUENCY_HZ**4 / (FREQUENCY_HZ**4 + low_hz**4)) / (
            1 + (FREQUENCY_HZ / high_hz) ** 8
        )
        sums = np.fft.irfft(self.untapered * gain, _SIZE)[:, :WINDOW]
        return sums * WINDOW**2 / (WINDOW - np.arange(WINDOW))


def at_lag(curves: Floats, lag_s: Floats) -> Floats:
    """Each window's autocovariance at its own lag, as a share of that at lag zero."""
    lag = np.clip(lag_s * RATE_HZ, 0, WINDOW - 2)
    rows, whole = np.arange(len(curves)), lag.astype(int)
    value = curves[rows, whole] + (lag - whole) * (curves[rows, whole + 1] - curves[rows, whole])
    share: Floats = np.clip(value / (curves[:, 0] + TINY), -1, 1)
    return share


def peak_position(curves: Floats, allowed: np.ndarray) -> Floats:
    """The index of each row's highest allowed value, refined by a parabola through three points."""
    rows = np.arange(len(curves))
    top = np.clip(np.where(allowed, curves, -np.inf).argmax(axis=1), 1, curves.shape[1] - 2)
    left, middle, right = (curves[rows, top + offset] for offset in (-1, 0, 1))
    bend = np.maximum(2 * middle - left - right, TINY)
    position: Floats = top + np.clip((right - left) / (2 * bend), -0.5, 0.5)
    return position


def _power(transform: np.ndarray) -> Floats:
    power: Floats = (transform.real**2 + transform.imag**2).sum(axis=1) / WINDOW**2
    return power
