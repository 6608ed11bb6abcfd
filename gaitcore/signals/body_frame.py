"""Split acceleration into vertical and horizontal, however the phone is turned."""

from dataclasses import dataclass

import numpy as np

from gaitcore.numerics.arrays import (
    RATE_HZ,
    Floats,
    dot,
    empty_vectors,
    length,
    pieces,
    smooth,
    unit,
)
from gaitcore.signals.resampling import Segment

BLOCK = 10
"""Posture changes slowly, so it is worked out on means of this many samples."""

BLOCK_RATE_HZ = RATE_HZ / BLOCK

_POSTURE_SIGMA_S = 1.0

_SAMPLES_AT_ONCE = 600 * RATE_HZ
_REACH = 30 * RATE_HZ
"""Of all the smoothing together. Like the pieces, it is a whole number of blocks."""

_OFFSETS = (np.arange(BLOCK) - (BLOCK - 1) / 2) / BLOCK
_BETWEEN_BLOCKS = np.maximum(1 - np.abs(_OFFSETS - np.array([[-1], [0], [1]])), 0)
"""The weights of the block before, its own and the next, for each sample of a block."""


@dataclass(frozen=True)
class Motion:
    """A segment as the body felt it, without gravity."""

    segment: Segment
    up: Floats
    """A unit vector for each sample, in the phone's axes."""
    bounce: Floats
    """Vertical acceleration. With gravity it is the magnitude less its mean, which the
    phone's rocking in a pocket leaves alone."""
    horizontal: Floats
    """Acceleration across the vertical, as vectors in the phone's axes."""


def to_body_frame(segment: Segment, bounce: Floats | None = None) -> Motion:
    """Split a segment's acceleration into its vertical and horizontal parts.

    `bounce` is the result of `bounce_with_gravity`, if that is known already.
    """
    count = len(segment.acceleration)
    if bounce is None:
        bounce = (
            bounce_with_gravity(segment) if segment.has_gravity else np.empty(count, np.float32)
        )
    motion = Motion(segment, empty_vectors(count), bounce, empty_vectors(count))
    for own, padded, inner in pieces(count, _SAMPLES_AT_ONCE, _REACH):
        gravity = low_pass(segment.acceleration[padded], _POSTURE_SIGMA_S)
        movement = segment.acceleration[padded] - gravity
        up = unit(gravity) if segment.has_gravity else _bounce_direction(movement)
        vertical = dot(movement, up)
        movement -= vertical[:, None] * up
        motion.up[own], motion.horizontal[own] = up[inner], movement[inner]
        if not segment.has_gravity:
            bounce[own] = vertical[inner]
    return motion


def bounce_with_gravity(segment: Segment) -> Floats:
    """Return the bounce of a segment with gravity, which takes no knowledge of the vertical."""
    force = length(segment.acceleration)
    force -= low_pass(force[:, None], _POSTURE_SIGMA_S)[:, 0]
    return force


def _bounce_direction(movement: Floats) -> Floats:
    """Estimate the upward direction of a signal without gravity.

    It is the axis with the most movement at the rate of steps. Its sign comes from the heel
    strikes, which jolt the body upward.
    """
    bounce = smooth(movement, 0.1) - smooth(movement, 0.14)
    products = (bounce[:, :, None] * bounce[:, None, :]).reshape(-1, 9)
    spread = smooth(block_means(products), 2.0, BLOCK_RATE_HZ).reshape(-1, 3, 3)
    axes = np.linalg.eigh(spread)[1][:, :, -1]
    flips = np.where(dot(axes[1:], axes[:-1]) < 0, -1.0, 1.0)
    axes[1:] *= np.cumprod(flips)[:, None]
    up = unit(_from_blocks(axes, len(movement)))
    return up * np.where(low_pass(dot(movement, up)[:, None] ** 3, 6.0) < 0, -1.0, 1.0)


def low_pass(values: Floats, sigma_s: float) -> Floats:
    """Apply a Gaussian low-pass filter to the blocks' means, and interpolate back."""
    return _from_blocks(smooth(block_means(values), sigma_s, BLOCK_RATE_HZ), len(values))


def block_means(values: Floats) -> Floats:
    """Return the mean of each whole block of (samples, columns)."""
    whole = len(values) // BLOCK
    blocks = values[: whole * BLOCK].T.reshape(-1, whole, BLOCK)
    return (blocks @ np.full(BLOCK, 1 / BLOCK, values.dtype)).T


def _from_blocks(blocks: Floats, count: int) -> Floats:
    """Interpolate linearly between the blocks' centres."""
    padded = np.concatenate([blocks[:1], blocks, blocks[-1:], blocks[-1:]]).T
    neighbours = np.stack([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]], axis=-1)
    samples = np.ascontiguousarray(neighbours) @ _BETWEEN_BLOCKS.astype(blocks.dtype)
    return np.asarray(samples.reshape(len(padded), -1)[:, :count].T)
