"""Split acceleration into vertical and horizontal, however the phone is turned."""

from dataclasses import dataclass

import numpy as np

from gaitcore.arrays import RATE_HZ, Floats, dot, length, smooth, unit
from gaitcore.resampling import Segment

_BLOCK = 10
"""Posture changes slowly, so it is worked out on means of this many samples."""

_POSTURE_SIGMA_S = 1.0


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


def to_body_frame(segment: Segment) -> Motion:
    pull = _slowly(segment.acceleration, _POSTURE_SIGMA_S)
    movement = segment.acceleration - pull
    up = unit(pull) if segment.has_gravity else _bounce_direction(movement)
    vertical = dot(movement, up)
    horizontal = movement - vertical[:, None] * up
    if not segment.has_gravity:
        return Motion(segment, up, vertical, horizontal)
    force = length(segment.acceleration)[:, None]
    return Motion(segment, up, (force - _slowly(force, _POSTURE_SIGMA_S))[:, 0], horizontal)


def _bounce_direction(movement: Floats) -> Floats:
    """Without gravity, up is taken as the axis with the most movement at the rate of steps.

    Its sign comes from the heel strikes, which jolt the body upward.
    """
    bounce = smooth(movement, 0.1) - smooth(movement, 0.14)
    products = (bounce[:, :, None] * bounce[:, None, :]).reshape(-1, 9)
    spread = smooth(_block_means(products), 2.0, RATE_HZ / _BLOCK).reshape(-1, 3, 3)
    axes = np.linalg.eigh(spread)[1][:, :, -1]
    flips = np.where(dot(axes[1:], axes[:-1]) < 0, -1.0, 1.0)
    axes[1:] *= np.cumprod(flips)[:, None]
    up = unit(_from_blocks(axes, len(movement)))
    return up * np.where(_slowly(dot(movement, up)[:, None] ** 3, 6.0) < 0, -1.0, 1.0)


def _slowly(values: Floats, sigma_s: float) -> Floats:
    return _from_blocks(smooth(_block_means(values), sigma_s, RATE_HZ / _BLOCK), len(values))


def _block_means(values: Floats) -> Floats:
    whole = len(values) // _BLOCK
    means: Floats = values[: whole * _BLOCK].reshape(whole, _BLOCK, -1).mean(axis=1)
    return means


def _from_blocks(blocks: Floats, count: int) -> Floats:
    centres = np.arange(len(blocks)) * _BLOCK + (_BLOCK - 1) / 2
    return np.column_stack([np.interp(np.arange(count), centres, column) for column in blocks.T])
