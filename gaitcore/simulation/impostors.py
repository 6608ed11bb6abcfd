"""Simulated movements that are not walking, for simulated days and for fitting the detector.

Each returns rows of time, ax, ay, az, gx, gy, gz at 100 Hz, with gravity.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from gaitcore.numerics.arrays import Floats, smooth, unit
from gaitcore.signals.recording import GRAVITY_M_S2

_RATE_HZ = 100
_UP = np.array([0, 0, GRAVITY_M_S2])


def pedalling(seconds: float, rng: Generator) -> Floats:
    """Simulate a phone on a cyclist's thigh, which swings about the hip, or on the trunk."""
    count = round(seconds * _RATE_HZ)
    crank = _phase(count, rng.uniform(0.7, 1.8), rng.uniform(0.01, 0.1), rng)
    effort = np.clip(rng.uniform(1, 4) + 1.5 * _drift(count, 2, rng), 0, 1)
    on_thigh = rng.random() < 0.75
    swing_rad = rng.uniform(0.12, 0.42) if on_thigh else rng.uniform(0, 0.05)
    shape = np.sin(crank) + rng.uniform(0, 0.18) * np.sin(2 * crank + rng.uniform(0, 6.3))
    thigh = rng.uniform(0.6, 1.3) + swing_rad * effort * shape
    speed = np.gradient(thigh) * _RATE_HZ
    from_hip_m = rng.uniform(0.02, 0.28)
    bob = rng.uniform(0, 0.6) * effort * np.sin(2 * crank + rng.uniform(0, 6.3))
    road = _road(count, rng)
    upward = GRAVITY_M_S2 + bob + road[:, 2]
    along = from_hip_m * speed**2 + upward * np.cos(thigh) + road[:, 0]
    across = from_hip_m * np.gradient(speed) * _RATE_HZ + upward * np.sin(thigh)
    sideways = rng.uniform(0.1, 1.2) * effort * np.sin(crank + rng.uniform(0, 6.3)) + road[:, 1]
    return _rows(np.column_stack([along, across, sideways]), rng, np.outer(speed, [0, 0, 1]))


def shaking(seconds: float, rng: Generator) -> Floats:
    """Simulate a phone shaken or waved to and fro, by a hand or a machine, or a bouncing knee."""
    count = round(seconds * _RATE_HZ)
    looseness = rng.choice([0, 0.3, 1])
    rate_hz = np.exp(rng.uniform(np.log(0.7), np.log(6)))
    turn = _phase(count, rate_hz, 0.08 * looseness, rng)
    size = np.exp(rng.uniform(np.log(0.6), np.log(18) if rate_hz > 1.3 else np.log(6)))
    main = unit(rng.normal(size=3) * [1, 1, rng.choice([0.3, 1, 3, 100])])
    waves = np.sin(turn)[:, None] * main
    for multiple in (1, 2, 3):
        side = unit(rng.normal(size=3) + rng.choice([0, 100]) * main)
        share = rng.choice([0, 1]) * rng.uniform(0, 0.6) / multiple
        waves += np.sin(multiple * turn + rng.uniform(0, 6.3))[:, None] * side * share
    waves *= size * np.exp(0.2 * looseness * _drift(count, 0.7, rng))[:, None]
    tremor = np.column_stack([_drift(count, rng.uniform(0.03, 0.4), rng) for _ in range(3)])
    return _rows(_UP + waves + tremor * looseness * rng.uniform(0, 0.06) * (size + 2), rng)


def riding(seconds: float, rng: Generator) -> Floats:
    """Simulate a bus or car on a rough road: its springs ring near the rate of steps."""
    count = round(seconds * _RATE_HZ)
    heave = _ringing(count, rng.uniform(0.9, 3), rng.uniform(0.2, 0.8), rng) * rng.uniform(0.1, 1.1)
    lurch = [_drift(count, rng.uniform(0.15, 1.5), rng) * rng.uniform(0.1, 0.9) for _ in range(2)]
    return _rows(_UP + np.column_stack([*lurch, heave]) + _road(count, rng) * rng.random(), rng)


def noise(seconds: float, rng: Generator) -> Floats:
    """Simulate movement with no pattern at all."""
    count, sigma_s = round(seconds * _RATE_HZ), np.exp(rng.uniform(np.log(0.002), np.log(0.3)))
    axes = np.column_stack([_drift(count, sigma_s, rng) for _ in range(3)])
    return _rows(_UP + axes * np.exp(rng.uniform(np.log(0.3), np.log(6))), rng)


IMPOSTORS: dict[str, Callable[[float, Generator], Floats]] = {
    "pedalling": pedalling,
    "shaking": shaking,
    "riding": riding,
    "noise": noise,
}


def _rows(acceleration: Floats, rng: Generator, rotation: Floats | float = 0.0) -> Floats:
    """Add the times, the sensors' noise, and the rocking of a phone that follows its jolts."""
    hiss = rng.normal(size=acceleration.shape) * rng.choice([0.002, 0.03, 0.15])
    jolts = smooth(acceleration, rng.uniform(0.01, 0.08), _RATE_HZ) - smooth(
        acceleration, 1, _RATE_HZ
    )
    rocking = jolts @ rng.normal(size=(3, 3)) * np.exp(rng.uniform(np.log(0.005), np.log(0.2)))
    time_s = np.arange(len(acceleration)) / _RATE_HZ
    return np.column_stack([time_s, acceleration + hiss, rotation + rocking + hiss / 10])


def _drift(count: int, sigma_s: float, rng: Generator) -> Floats:
    """Return smoothed noise with a mean of 0 and a standard deviation of 1."""
    values = smooth(rng.normal(size=count), sigma_s, _RATE_HZ)
    return (values - float(values.mean())) / float(values.std())


def _phase(count: int, rate_hz: float, variation: float, rng: Generator) -> Floats:
    rates_hz = rate_hz * np.exp(variation * _drift(count, 1, rng))
    return np.asarray(2 * np.pi * np.cumsum(rates_hz) / _RATE_HZ)


def _ringing(count: int, rate_hz: float, sigma_s: float, rng: Generator) -> Floats:
    turn = 2 * np.pi * rate_hz * np.arange(count) / _RATE_HZ
    waves = _drift(count, sigma_s, rng) * np.sin(turn) + _drift(count, sigma_s, rng) * np.cos(turn)
    return waves / float(waves.std())


def _road(count: int, rng: Generator) -> Floats:
    """Simulate steady vibration, and now and then a kerb or a pothole."""
    rate_hz, size = rng.uniform(4, 18), np.exp(rng.uniform(np.log(0.15), np.log(2.5)))
    hum = np.column_stack([_ringing(count, rate_hz, 0.4 / rate_hz, rng) for _ in range(3)])
    holes = smooth(rng.poisson(rng.uniform(0, 0.5) / _RATE_HZ, count).astype(float), 0.1, _RATE_HZ)
    roughness = np.exp(0.4 * _drift(count, 0.8, rng)) + holes * rng.uniform(20, 120)
    road: Floats = hum * size * roughness[:, None] * [0.6, 0.4, 1]
    return road
