"""Estimate the phone's attitude: the rotation from its own axes into fixed ones."""

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from gaitcore.features.tandem import RATE_HZ
from gaitcore.numerics.arrays import Floats, dot, length, smooth, unit
from gaitcore.signals.recording import Recording
from gaitcore.signals.resampling import on_grid

_UP = np.array([0.0, 0, 1])
_MIN_COVERAGE = 0.8


def find_attitude(recording: Recording, start_s: float, acceleration: Floats) -> Rotation | None:
    """Return the phone's attitude at each sample, or None if nothing tells it.

    It comes from the upload, or else the gyroscope and gravity, or whichever of those there is.
    """
    count = len(acceleration)
    given = recording.attitude
    if given and on_grid(given, start_s, count, RATE_HZ)[1].mean() > _MIN_COVERAGE:
        time_s = np.clip(start_s + np.arange(count) / RATE_HZ, given.time_s[0], given.time_s[-1])
        return Slerp(given.time_s, Rotation.from_rotvec(given.xyz.copy()))(time_s)
    if recording.gyroscope:
        rates, measured = on_grid(recording.gyroscope, start_s, count, RATE_HZ)
        if measured.mean() > _MIN_COVERAGE:
            turned = _integrate(rates * measured[:, None])
            if not recording.has_gravity:
                return turned
            # The gyroscope is right in the short run, and gravity undoes its drift in the long.
            return _levelling(smooth(turned.apply(acceleration), 2.0, RATE_HZ)) * turned
    return _levelling(smooth(acceleration, 0.15, RATE_HZ)) if recording.has_gravity else None


def relative_attitude(attitude: Rotation) -> Floats:
    """Return the rotation away from the attitude of the surrounding seconds.

    It is about the phone's axes, in rad. Angles to north and the floor would mostly tell which way
    the person faced.
    """
    steps = (attitude[:-1].inv() * attitude[1:]).as_rotvec()
    angles = np.cumsum(np.vstack([np.zeros(3), steps]), axis=0)
    return np.asarray(angles - smooth(angles, 1.0, RATE_HZ))


def _integrate(rates: Floats) -> Rotation:
    """Integrate rotation rates into an attitude at each sample, by a parallel prefix product."""
    turns, reach = Rotation.from_rotvec(rates / RATE_HZ), 1
    while reach < len(turns):
        turns = Rotation.concatenate([turns[:reach], turns[:-reach] * turns[reach:]])
        reach *= 2
    return turns


def _levelling(gravity: Floats) -> Rotation:
    """Return the rotations that point each gravity vector straight up.

    They start from the mean vector, since the shortest rotation from straight down is not defined.
    """
    usual = unit(gravity.mean(axis=0)) if length(gravity.mean(axis=0)) > 0.1 else _UP
    axis = np.cross(unit(gravity), usual)
    angle = np.arctan2(length(axis), dot(unit(gravity), usual))
    return Rotation.align_vectors(_UP, usual)[0] * Rotation.from_rotvec(unit(axis) * angle[:, None])
