"""Features of the spectrum of the bounce, up to `MAX_FREQUENCY_HZ`."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitcore.features.catalog import Family, computed_once
from gaitcore.features.windows import MAX_FREQUENCY_HZ, Windows
from gaitcore.numerics.arrays import RATE_HZ, TINY, Floats, row_mean, row_slope
from gaitcore.signals.resampling import WINDOW, WINDOW_S
from gaitcore.signals.spectra import BIN_HZ, FREQUENCY_HZ, Spectra, peak_position

FREQUENCY = Family("Frequency")

_BAND = (FREQUENCY_HZ > 0) & (FREQUENCY_HZ <= MAX_FREQUENCY_HZ)
_HALF = WINDOW // 2
_HALF_STARTS = np.array([0, _HALF // 2, _HALF])
_HALF_HZ = np.arange(int(MAX_FREQUENCY_HZ * _HALF / RATE_HZ) + 1) / (_HALF / RATE_HZ)
_PEAK_WIDTH_HZ = 0.4
"""From the middle to the foot of a pure tone's peak, in a tapered window of five seconds."""


@FREQUENCY.feature("(m/s²)²/Hz", "Arnold")
def average_power(windows: Windows) -> Floats:
    """The bounce's variance over the bandwidth of 8 Hz."""
    return np.asarray(_power(windows).sum(axis=1) / MAX_FREQUENCY_HZ)


@FREQUENCY.feature("", "Qi")
def peak_ratio_welch(windows: Windows) -> Floats:
    """Highest over mean power, by Welch's method on three half-windows."""
    return _peak_ratio(_halves(windows).mean(axis=1)[:, 1:])


@FREQUENCY.feature("", "Qi")
def peak_ratio_fft(windows: Windows) -> Floats:
    """Highest over mean power, by a plain Fourier transform."""
    return _peak_ratio(windows.bounce_spectra.untapered[:, _BAND])


@FREQUENCY.feature("", "Qi")
def peak_ratio_dct(windows: Windows) -> Floats:
    """Highest over mean power, by a discrete cosine transform."""
    return _peak_ratio((windows.bounce @ _cosines()) ** 2)


@FREQUENCY.feature("", "Arnold")
def low_high_peak_ratio(windows: Windows) -> Floats:
    """The sum of the spectrum's peaks that are lower than the mean peak, over that of the rest."""
    power = _power(windows)
    middle = power[:, 1:-1]
    peaks = np.where((middle > power[:, :-2]) & (middle >= power[:, 2:]), middle, np.nan)
    low = np.nansum(np.where(peaks < row_mean(peaks)[:, None], peaks, 0), axis=1)
    return np.asarray(low / (np.nansum(peaks, axis=1) - low + TINY))


@FREQUENCY.feature("dB", "Arnold", signed=True)
def snr_db(windows: Windows) -> Floats:
    """Power at the step frequency and its next five harmonics, against the rest. Taken before
    smoothing."""
    spectra = Spectra.of(windows.unsmoothed_bounce)
    signal = _harmonics(spectra, 2 / windows.stride_s, 6).sum(axis=1)
    noise = np.maximum(spectra.power.sum(axis=1, dtype=np.float64) - signal, 1e-6 * signal)
    return np.asarray(10 * np.log10((signal + TINY) / (noise + TINY)))


@FREQUENCY.feature("", "Arnold")
def total_harmonic_distortion(windows: Windows) -> Floats:
    """RMS of the step frequency's harmonics 2 to 6, over that of the first."""
    power = _harmonics(windows.bounce_spectra, 2 / windows.stride_s, 6)
    return np.asarray(np.sqrt(power[:, 1:].sum(axis=1) / (power[:, 0] + TINY)))


@FREQUENCY.feature(
    "",
    "Qi",
    words=("Left and right steps differed more", "Left and right steps were more alike than usual"),
)
def harmonic_ratio(windows: Windows) -> Floats:
    """The summed amplitudes of the even harmonics of the stride frequency, over those of the odd,
    among the first eight. Aiello prints it upside down."""
    amplitude = np.sqrt(_harmonics(windows.bounce_spectra, 1 / windows.stride_s, 8))
    return np.asarray(amplitude[:, 1::2].sum(axis=1) / (amplitude[:, ::2].sum(axis=1) + TINY))


@FREQUENCY.feature("(m/s²)²", "Qi")
def band_energy(windows: Windows) -> Floats:
    """Variance from 0.5 to 3 Hz."""
    return windows.bounce_spectra.band(0.5, 3)


@FREQUENCY.feature("(m/s²)²", "Qi")
def windowed_energy(windows: Windows) -> Floats:
    """Mean of the variance from 0.5 to 3 Hz in three half-windows."""
    return row_mean(_energy_in_halves(windows))


@FREQUENCY.feature("(m/s²)²/s", "Qi", signed=True)
def windowed_energy_slope(windows: Windows) -> Floats:
    """Slope of a line through the three variances of `windowed_energy`."""
    return row_slope(_HALF_STARTS / RATE_HZ, _energy_in_halves(windows))


@FREQUENCY.feature("Hz", "Qi")
def peak_frequency_hz(windows: Windows) -> Floats:
    """Frequency at which the power is highest."""
    return BIN_HZ * peak_position(windows.bounce_spectra.power, _BAND)


@FREQUENCY.feature("Hz", "Qi")
def centroid_hz(windows: Windows) -> Floats:
    """Mean frequency, weighted by power."""
    return _weighted(windows, FREQUENCY_HZ[_BAND])


@FREQUENCY.feature("Hz", "Qi")
def bandwidth_hz(windows: Windows) -> Floats:
    """Standard deviation of frequency, weighted by power."""
    return np.sqrt(_weighted(windows, (FREQUENCY_HZ[_BAND] - centroid_hz(windows)[:, None]) ** 2))


@computed_once
def _power(windows: Windows) -> Floats:
    return np.ascontiguousarray(windows.bounce_spectra.power[:, _BAND])


@computed_once
def _halves(windows: Windows) -> Floats:
    """Return three half-windows' power, as parts of their variance: (windows, 3, frequencies)."""
    halves = sliding_window_view(windows.bounce, _HALF, axis=-1)[:, _HALF_STARTS]
    parts = np.square(halves.reshape(-1, _HALF) @ _waves())
    return (parts[:, : len(_HALF_HZ)] + parts[:, len(_HALF_HZ) :]).reshape(-1, 3, len(_HALF_HZ))


@cache
def _waves() -> Floats:
    """Return the matrix that centres, tapers and transforms a half-window: real parts first."""
    taper = np.hanning(_HALF + 1)[:-1]
    spectrum = np.fft.rfft((np.eye(_HALF) - 1 / _HALF) * taper, norm="ortho")[:, : len(_HALF_HZ)]
    spectrum *= np.sqrt(2 / (taper**2).sum())
    return np.hstack([spectrum.real, spectrum.imag], dtype=np.float32)


def _energy_in_halves(windows: Windows) -> Floats:
    return np.asarray(_halves(windows)[..., (_HALF_HZ >= 0.5) & (_HALF_HZ < 3)].sum(axis=2))


@cache
def _cosines() -> Floats:
    """Return the DCT-II's basis, for the frequencies above zero that are looked at."""
    orders = np.arange(1, round(2 * WINDOW_S * MAX_FREQUENCY_HZ) + 1)
    return np.asarray(
        np.cos(np.pi * np.outer(np.arange(WINDOW) + 0.5, orders) / WINDOW), np.float32
    )


def _harmonics(spectra: Spectra, fundamental_hz: Floats, count: int) -> Floats:
    """Return the power around each multiple of a frequency: (windows, count)."""
    centre_hz = fundamental_hz[:, None] * np.arange(1, count + 1)
    width_hz = np.minimum(_PEAK_WIDTH_HZ, fundamental_hz / 2)[:, None]
    edges = (np.minimum((centre_hz + side * width_hz) / BIN_HZ, WINDOW) for side in (-1, 1))
    return spectra.between(*(edge.astype(np.int64) + 1 for edge in edges)).astype(np.float64)


def _peak_ratio(power: Floats) -> Floats:
    return np.asarray(power.max(axis=1) / (power.mean(axis=1) + TINY))


def _weighted(windows: Windows, values: Floats) -> Floats:
    power = _power(windows)
    return np.asarray((power * values).sum(axis=1) / (power.sum(axis=1) + TINY))
