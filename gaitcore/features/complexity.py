"""Features of how orderly the bounce is, by wavelets and by information theory."""

import numpy as np

from gaitcore.features.catalog import Family, computed_once
from gaitcore.features.windows import Windows
from gaitcore.numerics.arrays import TINY, Bools, Floats, Ints, row_entropy

WAVELET = Family("Wavelet")
INFORMATION = Family("Information")

_LEVELS = 4
_LAG = 5


@WAVELET.feature("", "Qi")
def wavelet_share(windows: Windows) -> Floats:
    """The approximation's share of the energy, in a one-level Haar transform of the bounce."""
    approximation, detail = _haar_energy(windows).sum(axis=2).T
    return np.asarray(approximation / (approximation + detail + TINY))


@WAVELET.feature("bits", "Qi")
def wavelet_entropy_bits(windows: Windows) -> Floats:
    """Entropy of how the energy is shared among that transform's coefficients."""
    return row_entropy(_haar_energy(windows).reshape(len(windows.bounce), -1))


@INFORMATION.feature("bits", "Qi", signed=True)
def entropy_rate_bits(windows: Windows) -> Floats:
    """Uncertainty about which quartile the bounce is in, given its quartile 0.1 s before.
    From 0 for a signal that is certain to 2 for noise."""
    edges = _quartiles(windows)
    level = (windows.bounce[:, None] > edges[:, :, None]).sum(axis=1, dtype=np.uint8)
    pairs = level[:, :-_LAG] * _LEVELS + level[:, _LAG:]
    cells = pairs + _LEVELS**2 * np.arange(len(pairs))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(pairs) * _LEVELS**2).astype(np.float64)
    counts = counts.reshape(-1, _LEVELS, _LEVELS)
    return row_entropy(counts.reshape(len(pairs), -1)) - row_entropy(counts.sum(axis=2))


@INFORMATION.feature("", "Qi")
def lempel_ziv(windows: Windows) -> Floats:
    """Lempel-Ziv (1976) complexity of whether the bounce is above its median, at 25 Hz, scaled so
    that noise has about 1."""
    above = windows.bounce[:, ::2] > _quartiles(windows)[:, 1:2]
    size = above.shape[1]
    return np.asarray(count_phrases(above) * np.log2(size) / size)


def count_phrases(sequences: Bools) -> Ints:
    """Count each row's Lempel-Ziv phrases.

    A row is split, left to right, into the shortest pieces that did not occur before.
    """
    rows, size = sequences.shape
    # Every bit of a word is another row's, so that each step handles 64 rows at once.
    packed = np.zeros((size, -(-rows // 64) * 8), np.uint8)
    packed[:, : -(-rows // 8)] = np.packbits(sequences, axis=0).T
    symbols = packed.view(np.uint64).T.copy()
    # For each distance back, whether the piece so far fails to occur there. The furthest is first.
    differs, ended = np.zeros_like(symbols), np.zeros((size, len(symbols)), np.uint64)
    goes_on = np.zeros(len(symbols), np.uint64)
    for at in range(1, size - 1):
        within = differs[:, -at:]
        within[:, 0] = goes_on  # only a piece that begins here fits so far back
        within |= symbols[:, :at] ^ symbols[:, at, None]
        goes_on = ~np.bitwise_and.reduce(within, axis=1, out=ended[at])
        within &= goes_on[:, None]
    counts = np.unpackbits(ended.view(np.uint8), axis=1, count=rows).sum(axis=0, dtype=np.int64)
    return np.asarray(counts + min(size, 2))  # the first symbol, and whatever is left at the end


@computed_once
def _haar_energy(windows: Windows) -> Floats:
    """Return the squared Haar transform: (windows, approximation or detail, coefficients)."""
    even, odd = windows.bounce[:, ::2], windows.bounce[:, 1::2]
    return np.stack([even + odd, even - odd], axis=1) ** 2 / 2


@computed_once
def _quartiles(windows: Windows) -> Floats:
    return np.sort(windows.bounce)[:, np.arange(1, _LEVELS) * windows.bounce.shape[1] // _LEVELS]
