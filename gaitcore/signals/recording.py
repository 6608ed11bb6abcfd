"""A recording: the samples of a phone's sensors, in order and in SI units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Bools, Floats, Ints, runs

GRAVITY_M_S2 = 9.80665

MAX_GAP_S = 1.0
"""A longer silence is a gap in the signal. Nothing is interpolated across it."""

_MAX_COVERED_GAP_S = 0.3

_SPARSE_INTERVALS_S = (0.3, 12.0)
"""A resting phone may take as little as one sample in ten seconds."""
_MIN_SPARSE_INTERVALS = 3
"""Fewer in a row are dropouts."""

_TO_LAST: Ints = np.array([0, 1])
"""Taken off a start and a stop, it leaves the first and the last index."""

FIRST_DATE_S = 1e9
"""September 2001. Smaller times count from zero, larger ones from 1970."""


@dataclass(frozen=True)
class Samples:
    """One sensor's readings: strictly rising times, and a row of x, y, z for each."""

    time_s: Floats
    xyz: Floats

    @cached_property
    def stretches(self) -> Ints:
        """The start and stop index of each stretch without a gap: (stretches, 2).

        A phone that keeps sampling sparsely, as many do at rest, leaves no gap.
        """
        intervals_s = np.diff(self.time_s)
        return self._split_at((intervals_s > MAX_GAP_S) & ~sparse_intervals(intervals_s))

    @property
    def spans_s(self) -> Floats:
        """The first and last time of each stretch: (stretches, 2)."""
        return np.asarray(self.time_s[self.stretches - _TO_LAST])

    @cached_property
    def covered_s(self) -> Floats:
        """Like `spans_s`, but open wherever a late message could still fill a hole."""
        holes = np.diff(self.time_s) > _MAX_COVERED_GAP_S
        return np.asarray(self.time_s[self._split_at(holes) - _TO_LAST])

    @property
    def seconds(self) -> float:
        """The time covered, without the gaps."""
        return float(np.diff(self.spans_s).sum())

    def within(self, spans_s: Floats) -> "Samples":
        """Return the samples inside any of the ordered, disjoint spans, both ends included.

        If they are consecutive, they are not copied.
        """
        firsts = self.time_s.searchsorted(spans_s[:, 0], side="left")
        stops = self.time_s.searchsorted(spans_s[:, 1], side="right")
        inside = np.zeros(len(self.time_s), dtype=bool)
        for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
            inside[first:stop] = True
        return self.where(inside)

    def where(self, wanted: Bools) -> "Samples":
        """Return the samples that a mask selects, without a copy if they are consecutive."""
        if wanted.all():
            return self
        kept = runs(wanted)
        rows = slice(*kept[0]) if len(kept) == 1 else wanted
        return Samples(self.time_s[rows], self.xyz[rows])

    def _split_at(self, gaps: Bools) -> Ints:
        if not len(self.time_s):
            return np.empty((0, 2), dtype=np.int64)
        breaks = np.flatnonzero(gaps) + 1
        return np.concatenate([[0], breaks.repeat(2), [len(self.time_s)]]).reshape(-1, 2)


NO_SAMPLES = Samples(np.empty(0), np.empty((0, 3)))


def sparse_intervals(intervals_s: Floats) -> Bools:
    """Return which intervals lie in a run of samples that are all far apart."""
    shortest_s, longest_s = _SPARSE_INTERVALS_S
    sparse = (intervals_s > shortest_s) & (intervals_s <= longest_s)
    for first, stop in runs(sparse).tolist():
        sparse[first:stop] = stop - first >= _MIN_SPARSE_INTERVALS
    return sparse


def outline(time_s: Floats, values: Floats, max_points: int) -> tuple[Floats, Floats]:
    """Thin a signal to about `max_points` for drawing.

    NaN breaks it at each gap, and a long one keeps only each block's extremes, so that no jolt is
    thinned away.
    """
    values = np.where(np.diff(time_s, prepend=time_s[:1]) > MAX_GAP_S, np.nan, values)
    if len(values) <= max_points:
        return time_s, values
    blocks = np.arange(0, len(values), 2 * len(values) // max_points)
    extremes = [np.minimum.reduceat(values, blocks), np.maximum.reduceat(values, blocks)]
    return np.repeat(time_s[blocks], 2), np.column_stack(extremes).ravel()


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
        if self.gyroscope and not len(self.accelerometer.time_s):
            return self.gyroscope
        return self.accelerometer

    @property
    def spans_s(self) -> Floats:
        """The spans of time in which either sensor has samples."""
        sensors = filter(None, (self.accelerometer, self.gyroscope))
        return spans.union(*(each.spans_s for each in sensors))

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
        """Return the same recording, later by `by_s`."""

        def shift(samples: Samples) -> Samples:
            # A double holds a date to 0.2 µs, so samples closer than that would come to tie.
            time_s = samples.time_s + by_s
            distinct = np.ones(len(time_s), dtype=bool)
            distinct[1:] = time_s[1:] > time_s[:-1]
            return Samples(time_s, samples.xyz).where(distinct)

        return self._with_each_sensor(shift).sharing_times()

    def sharing_times(self) -> "Recording":
        """Return the recording with one array of times for both sensors, if theirs are equal.

        That saves memory.
        """
        time_s = self.accelerometer.time_s
        if self.gyroscope and np.array_equal(self.gyroscope.time_s, time_s):
            return replace(self, gyroscope=Samples(time_s, self.gyroscope.xyz))
        return self

    def within(self, spans_s: Floats) -> "Recording":
        """Return the part inside the ordered, disjoint spans. It may be empty."""
        return self._with_each_sensor(lambda samples: samples.within(spans_s))

    def _with_each_sensor(self, change: Callable[[Samples], Samples]) -> "Recording":
        return replace(
            self,
            accelerometer=change(self.accelerometer),
            gyroscope=change(self.gyroscope) if self.gyroscope else None,
            attitude=change(self.attitude) if self.attitude else None,
        )
