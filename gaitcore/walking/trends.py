"""The low-frequency trends of a walk: its turning, rise, force and tilt, at 5 Hz."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gaitcore.numerics.arrays import RATE_HZ, Floats, cross, dot, length, smooth, unit
from gaitcore.signals.body_frame import BLOCK_RATE_HZ, Motion, block_means, low_pass

REACH = 40 * RATE_HZ
"""The number of samples to either side that a trend depends on: a whole number of blocks."""

FLIGHT_SIGMA_S = 5.0
"""A Gaussian kernel this wide spans a whole flight of stairs and the landing at each end."""

_STRIDE_SIGMA_S = 0.7
"""A Gaussian kernel this wide removes the steps."""

_SETTLED_SIGMA_S = 2.5
"""A Gaussian kernel this wide leaves only gravity and the sensor's bias."""

_FORCE_AND_TURN_SIGMA_S = 0.5
"""A Gaussian kernel this wide averages over about a stride."""

_ROCKING_SIGMA_S = 1.0
"""A Gaussian kernel this wide separates the phone's rocking from the walker's turns."""

_QUICKEST_SWAY_SIGMA_S = 0.45
"""Sway is the difference of two Gaussian filters: one this wide, and one of `_STRIDE_SIGMA_S`."""

_MIN_SWAY_VARIANCE_M2_S4 = 1e-5
"""The ridge penalty of the regression on sway. A smaller variance is the sensor's noise."""


@dataclass(frozen=True)
class Trends:
    """The trends of a stretch of a motion, with a value for each block of samples."""

    first: int
    """The sample at which the first block begins."""
    up: Floats
    """The upward unit vector, in the phone's axes."""
    force_m_s2: Floats
    """The RMS of the acceleration, over about a stride."""
    turning_rad_s: Floats
    """The rotation about the vertical, over about a stride. 0 without a gyroscope."""
    rise_m_s2: Floats
    """The slow vertical acceleration, as when a flight of stairs begins or ends."""
    levelled_rise_m_s2: Floats
    """`rise_m_s2`, corrected by the gyroscope for the phone's rocking. 0 without a gyroscope."""
    climb_m_s2: Floats
    """The part of `rise_m_s2` that swaying does not explain."""
    sway_m_s2: Floats
    """The size of the horizontal acceleration that is slower than a stride."""

    @classmethod
    def of(cls, motion: Motion, span: slice) -> Self:
        """Compute the trends of some samples, without looking at any outside them."""
        segment, up, bounce = motion.segment, motion.up[span], motion.bounce[span]
        acceleration, horizontal = segment.acceleration[span], motion.horizontal[span]
        energy = _smoothed_blocks(bounce**2 + dot(horizontal, horizontal), _FORCE_AND_TURN_SIGMA_S)
        turning = levelled = np.zeros_like(energy)
        if segment.gyroscope is not None:
            rotation = segment.rotation[span]
            rotation = rotation if np.isfinite(rotation).all() else np.nan_to_num(rotation)
            turning = _smoothed_blocks(dot(rotation, up), _FORCE_AND_TURN_SIGMA_S)
            levelled = _rise(_without_rocking(acceleration, rotation), up, segment.has_gravity)
        blocks, block_up = block_means(acceleration), unit(block_means(up))
        slow = smooth(blocks, _STRIDE_SIGMA_S, BLOCK_RATE_HZ)
        if segment.has_gravity:
            rise = _high_pass(length(slow))
            climb = _without_sway(rise, slow)
        else:
            rise = climb = _rise(acceleration, up, has_gravity=False)
        sway = smooth(blocks, _QUICKEST_SWAY_SIGMA_S, BLOCK_RATE_HZ) - slow
        force = np.sqrt(np.maximum(energy, 0))
        return cls(
            span.start,
            block_up,
            force,
            turning,
            rise,
            levelled,
            climb,
            length(cross(sway, block_up)),
        )


def _smoothed_blocks(values: Floats, sigma_s: float) -> Floats:
    return smooth(block_means(values[:, None]).ravel(), sigma_s, BLOCK_RATE_HZ)


def _rise(acceleration: Floats, up: Floats, has_gravity: bool) -> Floats:
    """Return the vertical acceleration that is slower than a stride but lasts only seconds."""
    if has_gravity:
        return _high_pass(length(smooth(block_means(acceleration), _STRIDE_SIGMA_S, BLOCK_RATE_HZ)))
    return _high_pass(_smoothed_blocks(dot(acceleration, up), _STRIDE_SIGMA_S))


def _high_pass(values: Floats) -> Floats:
    """Return a value for each block less its slow mean, which leaves what lasts only seconds."""
    return values - smooth(values, _SETTLED_SIGMA_S, BLOCK_RATE_HZ)


def _without_sway(rise_m_s2: Floats, slow: Floats) -> Floats:
    """Return the rise's residual from a local regression on what sway adds to the magnitude.

    A push to the side adds to the magnitude, and a lean does not, though both turn the vector
    alike. The slope, from 0 to 1, is the share that is a push.
    """
    settled_up = unit(smooth(slow, _SETTLED_SIGMA_S, BLOCK_RATE_HZ))
    added = _high_pass(length(slow) - dot(slow, settled_up))
    products = np.array([rise_m_s2 * added, added * added]).T
    covariance, variance = smooth(products, FLIGHT_SIGMA_S, BLOCK_RATE_HZ).T
    slope = np.clip(covariance / (variance + _MIN_SWAY_VARIANCE_M2_S4), 0, 1)
    return np.asarray(rise_m_s2 - slope * added)


def _without_rocking(acceleration: Floats, rotation: Floats) -> Floats:
    """Turn each sample back by the phone's quick rotations, to second order in the angle."""
    angle_sums = np.cumsum(rotation, axis=0, dtype=np.float64)
    angle_sums -= rotation * 0.5
    angle_sums -= low_pass(angle_sums, _ROCKING_SIGMA_S)
    angles = angle_sums.astype(rotation.dtype)
    angles *= 1 / RATE_HZ
    first_order = cross(angles, acceleration)
    angles *= 0.5
    levelled = cross(angles, first_order)
    levelled += first_order
    levelled += acceleration
    return levelled
