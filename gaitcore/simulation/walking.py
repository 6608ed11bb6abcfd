"""One simulated walk, as a phone on the body would feel it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from gaitcore.numerics.arrays import Floats, Ints, smooth
from gaitcore.signals.recording import GRAVITY_M_S2

FINE_RATE_HZ = 200
_SENSOR_NOISE = np.array([0.03] * 3 + [0.005] * 3)


@dataclass(frozen=True)
class Gait:
    """How one person walks sober, as felt by a phone in one place on the body."""

    steps_per_min: float = 110
    bounce_m_s2: float = 2.6
    surge_m_s2: float = 1.5
    sway_m_s2: float = 0.9
    heel_strike_m_s2: float = 4.0
    leg_swing_rad: float = 0.15
    """The phone's rocking with each stride: about 0.3 on the thigh, near 0 on the trunk."""
    arm_swing_m_s2: float = 0.0
    """The pull on a phone in a swinging hand, once in each stride."""
    rustle_m_s2: float = 0.3
    """The phone's own small movements in a pocket or a hand."""
    tilt_rad: tuple[float, float, float] = (1.2, 0.3, 0.2)
    """How the phone is turned, as a rotation vector."""


def simulate_walk(
    seconds: float,
    gait: Gait = Gait(),
    *,
    unsteadiness: float = 0.0,
    rate_hz: float = 50,
    seed: int = 0,
) -> Floats:
    """Simulate a walk, as rows of time, ax, ay, az, gx, gy, gz.

    `unsteadiness` runs from 0 (sober) to 1 (staggering). It makes steps uneven in time and force,
    and adds a slow sideways lurch.
    """
    rng = np.random.default_rng(seed)
    body, angles_rad = body_movement(seconds, gait, unsteadiness, rng)
    return as_sensed(body, angles_rad, gait, rate_hz, rng)


def body_movement(
    seconds: float, gait: Gait, unsteadiness: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return a walker's forward, sideways and upward acceleration, and roll, pitch and yaw."""
    time_s = np.arange(0, seconds, 1 / FINE_RATE_HZ)
    count = int(seconds * gait.steps_per_min / 60 * 2) + 8
    step_s = 60 / gait.steps_per_min * rng.lognormal(0, 0.018 + 0.14 * unsteadiness, count)
    strikes_s = np.cumsum(step_s) - step_s[0] - step_s[1] * rng.random()
    step = np.interp(time_s, strikes_s, np.arange(count))
    turn = 2 * np.pi * step

    def force() -> Floats:
        each_step = rng.lognormal(0, 0.06 + 0.25 * unsteadiness, count)
        return np.asarray(np.interp(step, np.arange(count), each_step))

    def wander(size: float, sigma_s: float = 0.25) -> Floats:
        noise = smooth(rng.normal(size=len(time_s)), sigma_s, FINE_RATE_HZ)
        return size * noise / float(noise.std())

    since_s = time_s - strikes_s[step.astype(int)]
    strike = np.exp(-since_s / 0.07) * np.sin(2 * np.pi * 7 * since_s) * force()
    strike *= gait.heel_strike_m_s2 * (1 + 2 * gait.leg_swing_rad * (-1) ** step.astype(int))
    forward = gait.surge_m_s2 * force() * np.sin(turn - 2.4) - 0.8 * strike
    sideways = gait.sway_m_s2 * force() * (np.sin(turn / 2) + 0.5 * np.sin(1.5 * turn + 1))
    upward = gait.bounce_m_s2 * force() * (np.cos(turn - 0.9) + 0.2 * np.cos(2 * turn)) + strike
    upward += gait.arm_swing_m_s2 * force() * np.cos(turn / 2 - 0.45)
    forward += gait.arm_swing_m_s2 * force() * np.cos(turn / 2) / 2
    body = np.column_stack([forward, sideways + wander(0.15 + 0.7 * min(unsteadiness, 1)), upward])
    body += np.column_stack([wander(gait.rustle_m_s2, 0.02) for _ in range(3)])
    roll = 0.03 * np.sin(turn / 2) + wander(0.005 + 0.04 * unsteadiness)
    pitch = gait.leg_swing_rad * np.cos(turn / 2) + wander(0.005 + 0.02 * unsteadiness)
    yaw = 0.07 * np.sin(turn / 2 + 1) + wander(0.01 + 0.08 * unsteadiness)
    return body, np.column_stack([roll, pitch, yaw])


def simulate_stillness(
    seconds: float,
    gait: Gait = Gait(),
    *,
    rate_hz: float = 50,
    seed: int = 0,
) -> Floats:
    """Simulate a phone at rest, with the same columns as `simulate_walk`."""
    nothing = np.zeros((round(seconds * FINE_RATE_HZ), 3))
    return as_sensed(nothing, nothing, gait, rate_hz, np.random.default_rng(seed))


def as_sensed(
    body: Floats,
    angles_rad: Floats,
    gait: Gait,
    rate_hz: float,
    rng: np.random.Generator,
    turning_rad_s: Floats | None = None,
) -> Floats:
    """Convert the body's movement to the phone's samples, with gravity and sensor noise."""
    fine_s = np.arange(len(body)) / FINE_RATE_HZ
    time_s = np.arange(round(len(body) / FINE_RATE_HZ * rate_hz)) / rate_hz
    if not len(time_s):
        return np.empty((0, 7))
    # Rotations are slow, so they are found only on either side of each of the phone's samples.
    last = len(body) - 1
    before, after = np.searchsorted(fine_s, time_s, "right") - 1, np.searchsorted(fine_s, time_s)
    used = np.union1d(before, np.minimum(after, last))
    turn_from = np.minimum(used, last - 1)  # the last moment repeats the turn before it

    def attitude_at(moments: Ints) -> Rotation:
        return Rotation.from_rotvec(angles_rad[moments])

    attitude = attitude_at(used)
    acceleration = attitude.apply(body[used] + np.array([0, 0, GRAVITY_M_S2]), inverse=True)
    start = attitude_at(turn_from) if last in used else attitude
    rotation = (start.inv() * attitude_at(turn_from + 1)).as_rotvec() * FINE_RATE_HZ
    if turning_rad_s is not None:
        rotation += start.apply([0, 0, 1], inverse=True) * turning_rad_s[turn_from, None]
    tilt = Rotation.from_rotvec(gait.tilt_rad).as_matrix()  # from the body's axes to the phone's
    sensed = np.column_stack([acceleration @ tilt, rotation @ tilt])
    sampled = np.column_stack([np.interp(time_s, fine_s[used], column) for column in sensed.T])
    return np.column_stack([time_s, sampled + rng.normal(size=sampled.shape) * _SENSOR_NOISE])
