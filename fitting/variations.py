"""Change a real recording into what another person, phone or day might have given.

All functions take and return rows of time, ax, ay, az. Only `at_rate` keeps further columns.
"""

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from gaitcore.numerics.arrays import Floats, dot, smooth, unit
from gaitcore.signals.recording import GRAVITY_M_S2


def rate_of(rows: Floats) -> float:
    """Return the mean sample rate, in Hz."""
    return float((len(rows) - 1) / (rows[-1, 0] - rows[0, 0]))


def turned(rows: Floats, rng: Generator) -> Floats:
    """Rotate the phone to a random orientation."""
    return np.column_stack([rows[:, 0], Rotation.random(rng=rng).apply(rows[:, 1:4].copy())])


def at_tempo(rows: Floats, factor: float) -> Floats:
    """Speed the movement up by a factor, or slow it down by one below 1."""
    return np.column_stack([rows[:, 0] / factor, rows[:, 1:4]])


def scaled(rows: Floats, factor: float, horizontal: float = 1.0) -> Floats:
    """Scale the movement, and its horizontal part once more. Gravity stays."""
    gravity = smooth(rows[:, 1:4], 1.0, rate_of(rows))
    up, movement = unit(gravity), rows[:, 1:4] - gravity
    vertical = dot(movement, up)[:, None] * up
    changed = factor * (vertical + horizontal * (movement - vertical))
    return np.column_stack([rows[:, 0], gravity + changed])


def randomly_filtered(rows: Floats, amount: float, rng: Generator) -> Floats:
    """Strengthen and delay each band of frequencies by chance, as another body or pocket would."""
    rate_hz = rate_of(rows)
    gravity = smooth(rows[:, 1:4], 1.0, rate_hz)
    frequency_hz = np.fft.rfftfreq(len(rows), 1 / rate_hz)
    knots_hz = [0, 0.9, 1.8, 3, 5, 9, 16]
    gain = np.interp(frequency_hz, knots_hz, rng.normal(size=7) * [0, 1, 0.4, 0.8, 1, 1, 1])
    delay = np.interp(frequency_hz, knots_hz, rng.normal(size=7) * [0, 1, 1, 1, 1, 1, 1])
    spectrum = np.fft.rfft(rows[:, 1:4] - gravity, axis=0)
    spectrum *= np.exp(amount * (gain + 1j * delay))[:, None]
    return np.column_stack([rows[:, 0], gravity + np.fft.irfft(spectrum, len(rows), axis=0)])


def softened(rows: Floats, sigma_s: float) -> Floats:
    """Damp the jolts, as soft shoes or a padded bag do."""
    return np.column_stack([rows[:, 0], smooth(rows[:, 1:4], sigma_s, rate_of(rows))])


def at_rate(rows: Floats, rate_hz: float, *, filtered: bool = False) -> Floats:
    """Sample more slowly. Most phones do so without a filter, which folds vibration down."""
    if rate_hz >= rate_of(rows):
        return rows
    source = softened(rows, 0.3 / rate_hz) if filtered else rows
    time_s = np.arange(rows[0, 0], rows[-1, 0], 1 / rate_hz)
    axes = [np.interp(time_s, source[:, 0], source[:, axis]) for axis in range(1, source.shape[1])]
    return np.column_stack([time_s, *axes])


def unsteady(rows: Floats, amount: float, rng: Generator) -> Floats:
    """Make pace and force uneven and add a lurch. At 1, step times vary by about a fifth."""
    rate_hz = rate_of(rows)

    def wander(sigma_s: float) -> Floats:
        values = smooth(rng.normal(size=len(rows)), sigma_s, rate_hz)
        return amount * values / float(values.std())

    time_s = np.cumsum(np.diff(rows[:, 0], prepend=rows[0, 0]) * np.exp(0.22 * wander(0.35)))
    gravity = smooth(rows[:, 1:4], 1.0, rate_hz)
    sideways = unit(np.cross(gravity, rng.normal(size=3)))
    movement = (rows[:, 1:4] - gravity) * np.exp(0.3 * wander(0.3))[:, None]
    return np.column_stack([time_s, gravity + movement + 0.9 * wander(0.25)[:, None] * sideways])


def without_gravity(rows: Floats, rotation: Floats | None = None) -> Floats:
    """Take gravity out as phones do: by a low-pass filter, helped by a gyroscope if given."""
    rate_hz, acceleration = rate_of(rows), rows[:, 1:4]
    if rotation is None:
        return np.column_stack([rows[:, 0], acceleration - smooth(acceleration, 0.6, rate_hz)])
    angles = np.cumsum(rotation * np.diff(rows[:, 0], prepend=rows[0, 0])[:, None], axis=0)
    rocking = Rotation.from_rotvec(angles - smooth(angles, 0.6, rate_hz))
    steady = GRAVITY_M_S2 * unit(smooth(rocking.apply(acceleration.copy()), 0.6, rate_hz))
    return np.column_stack([rows[:, 0], acceleration - rocking.apply(steady, inverse=True)])
