"""The slow course of a walk: how it turns, rises, swells and tilts, five times a second."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gaitcore.numerics.arrays import RATE_HZ, Floats, cross, dot, length, smooth, unit
from gaitcore.signals.body_frame import BLOCK_RATE_HZ, Motion, block_means, low_pass

REACH = 24 * RATE_HZ
"""Samples to either side that a measure of the course depends on: a whole number of blocks."""


@dataclass(frozen=True)
class Course:
    """A value for each block of samples in a stretch of a motion."""

    first: int
    """The sample at which the first block begins."""
    up: Floats
    force_m_s2: Floats
    """The RMS of the acceleration, over about a stride."""
    turning_rad_s: Floats
    """The rotation about the vertical, over about a stride. 0 without a gyroscope."""
    rise_m_s2: Floats
    """The slow vertical acceleration, as when a flight of stairs begins or ends."""
    levelled_rise_m_s2: Floats
    """The same, after the gyroscope has undone the phone's rocking. 0 without a gyroscope."""

    @classmethod
    def of(cls, motion: Motion, span: slice) -> Self:
        """Work out the course of some samples, without looking at any outside them."""
        segment, up, bounce = motion.segment, motion.up[span], motion.bounce[span]
        acceleration, horizontal = segment.acceleration[span], motion.horizontal[span]
        energy = _smoothed(bounce**2 + dot(horizontal, horizontal), 0.5)
        turning = levelled = np.zeros_like(energy)
        if segment.gyroscope is not None:
            rotation = segment.rotation[span]
            rotation = rotation if np.isfinite(rotation[:, 0]).all() else np.nan_to_num(rotation)
            turning = _smoothed(dot(rotation, up), 0.5)
            levelled = _rise(_without_rocking(acceleration, rotation), up, segment.has_gravity)
        rise = _rise(acceleration, up, segment.has_gravity)
        force = np.sqrt(np.maximum(energy, 0))
        return cls(span.start, unit(block_means(up)), force, turning, rise, levelled)


def _smoothed(values: Floats, sigma_s: float) -> Floats:
    return smooth(block_means(values[:, None])[:, 0], sigma_s, BLOCK_RATE_HZ)


def _rise(acceleration: Floats, up: Floats, has_gravity: bool) -> Floats:
    """Return the vertical acceleration that is slower than a stride but lasts only seconds."""
    if has_gravity:
        vertical = length(smooth(block_means(acceleration), 0.7, BLOCK_RATE_HZ))
    else:
        vertical = _smoothed(dot(acceleration, up), 0.7)
    return vertical - smooth(vertical, 2.5, BLOCK_RATE_HZ)


def _without_rocking(acceleration: Floats, rotation: Floats) -> Floats:
    """Turn each sample back by the phone's quick rotations, to second order in the angle."""
    turned = np.cumsum(rotation, axis=0, dtype=np.float64)
    turned -= rotation * 0.5
    turned -= low_pass(turned, 1.0)
    angles = turned.astype(rotation.dtype)
    angles *= 1 / RATE_HZ
    first_order = cross(angles, acceleration)
    angles *= 0.5
    levelled = cross(angles, first_order)
    levelled += first_order
    levelled += acceleration
    return levelled
