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
