"""What the spectral CNN takes: FFT magnitudes of three seconds, from 0 to 20 Hz, for each axis."""

import numpy as np

from gaitcore.numerics.arrays import RATE_HZ, Floats

SECONDS = 3
SAMPLES = SECONDS * RATE_HZ
BINS = 60
"""A third of a hertz apart, as in the paper, whose phones sampled at 40 Hz."""

MAGNITUDE_NAMES = tuple(f"fft_{axis}_{index:02}" for axis in "xyz" for index in range(BINS))


def magnitudes_of(windows: Floats) -> Floats:
    """Return the FFT magnitudes of the middle three seconds of each window.

    It takes (windows, 3, samples) and gives (windows, 180).
    """
    first = (windows.shape[2] - SAMPLES) // 2
    taper = (SAMPLES * np.hanning(SAMPLES + 1)[:-1]).astype(windows.dtype)
    # NumPy keeps to single precision only with a norm, which the taper's size undoes.
    spectra = np.fft.rfft(windows[..., first : first + SAMPLES] * taper, norm="forward")
    return np.abs(spectra[..., :BINS]).reshape(len(windows), 3 * BINS)
