"""A recording: the samples of a phone's sensors, in order and in SI units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gaitcore.arrays import Floats, Ints

GRAVITY_M_S2 = 9.80665

MAX_GAP_S = 1.0
"""A longer silence ends a stretch of signal. Nothing is interpolated across it."""

_HOLE_S = 0.3

FIRST_DATE_S = 1e9
"""September 2001. Smaller times count from zero, larger ones from 1970."""


@dataclass(frozen=True)
class Samples:
    """One sensor's readings: strictly rising times, and a row of x, y, z for each."""

    time_s: Floats
    xyz: Floats

    @cached_property
    def stretches(self) -> Ints:
        """The start and stop index of each stretch without a gap: (stretches, 2)."""
        if not len(self.time_s):
            return np.empty((0, 2), dtype=np.int64)
        breaks = np.flatnonzero(np.diff(self.time_s) > MAX_GAP_S) + 1
        return np.column_stack([np.r_[0, breaks], np.r_[breaks, len(self.time_s)]])

    @property
    def spans_s(self) -> Floats:
        """The first and last time of each stretch: (stretches, 2)."""
        return np.column_stack(
            [self.time_s[self.stretches[:, 0]], self.time_s[self.stretches[:, 1] - 1]]
        )

    @cached_property
    def covered_s(self) -> Floats:
        """Like `spans_s`, but open wherever a late message could still fill a hole."""
        first = np.diff(self.time_s, prepend=-np.inf) > _HOLE_S
        return np.column_stack([self.time_s[first], self.time_s[np.roll(first, -1)]])

    @property
    def seconds(self) -> float:
        """The time covered, without the gaps."""
        return float(np.diff(self.spans_s).sum())

    def within(self, spans_s: Floats) -> "Samples":
        """The samples inside any of the ordered, disjoint spans, both ends included."""
        opened = np.searchsorted(spans_s[:, 0], self.time_s, side="right")
        closed = np.searchsorted(spans_s[:, 1], self.time_s, side="left")
        inside = opened > closed
        return self if inside.all() else Samples(self.time_s[inside], self.xyz[inside])


@dataclass(frozen=True)
class Recording:
    """Acceleration in m/s² and, where the phone sent it, rotation in rad/s."""

    accelerometer: Samples
    gyroscope: Samples | None
    has_gravity: bool
    warnings: tuple[str, ...] = ()
    attitude: Samples | None = None
    """As rotation vectors, if the phone sent it. Only the guided walk uses it."""
    units_known: bool = False
    clock_assumed: bool = False
    """Its dates are a reader's guess."""

    @property
    def main_sensor(self) -> Samples:
        """The accelerometer, or the gyroscope in a part that has no other."""
        return (
            self.accelerometer
            if len(self.accelerometer.time_s)
            else self.gyroscope or self.accelerometer
        )

    @property
    def start_s(self) -> float:
        return float(self.main_sensor.time_s[0])

    @property
    def end_s(self) -> float:
        return float(self.main_sensor.time_s[-1])

    @property
    def seconds(self) -> float:
        """The time covered, without the gaps."""
        return self.accelerometer.seconds

    @property
    def is_dated(self) -> bool:
        """Whether the times count from 1970 and not from zero."""
        return self.start_s >= FIRST_DATE_S

    def shifted(self, by_s: float) -> "Recording":
        """The same recording, later by `by_s`."""

        def shift(samples: Samples) -> Samples:
            # A double holds a date to 0.2 µs, so samples closer than that would come to tie.
            time_s = samples.time_s + by_s
            distinct = np.diff(time_s, prepend=-np.inf) > 0
            return Samples(time_s[distinct], samples.xyz[distinct])

        return self._with_each_sensor(shift)

    def within(self, spans_s: Floats) -> "Recording":
        """The part inside the ordered, disjoint spans. It may be empty."""
        return self._with_each_sensor(lambda samples: samples.within(spans_s))

    def _with_each_sensor(self, change: Callable[[Samples], Samples]) -> "Recording":
        return replace(
            self,
            accelerometer=change(self.accelerometer),
            gyroscope=self.gyroscope and change(self.gyroscope),
            attitude=self.attitude and change(self.attitude),
        )
