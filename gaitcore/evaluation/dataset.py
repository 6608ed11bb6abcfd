"""A table of labelled windows, from whatever source."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np

from gaitcore.dose.days import day_of, hour_of
from gaitcore.learning.time_of_day import LocalTimes
from gaitcore.numerics.arrays import Bools, Floats, Ints

Origin = Literal["alcohol", "goggles", "simulated", "unknown"]

BODY_MEASURES = ("weight_kg", "height_cm", "sex")


@dataclass(frozen=True)
class Dataset:
    """A table of labelled windows: a row for each, in order of person and time."""

    person: Ints
    time_s: Floats
    day: Ints
    hour: Floats
    """The local time of day, from 0 to 24."""
    weekday: Ints
    """The weekday of the drinking day, with 0 for Monday."""
    bac: Floats
    drinks: Floats
    """The drinks in the body. NaN without a report."""
    baseline: Bools
    """Sober walking that was set aside as the person's baseline. It is never scored."""
    names: tuple[str, ...]
    features: Floats
    magnitudes: Floats
    """The spectral CNN's inputs, or no columns."""
    origin: Origin = "unknown"
    notes: tuple[str, ...] = ()
    phone_rate_hz: Floats | None = None
    """The sample rate of each window's recording, if the table gives it."""

    def __len__(self) -> int:
        return len(self.bac)

    @cached_property
    def people(self) -> list[Ints]:
        """Each person's rows."""
        if not len(self):
            return []
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.person)) + 1)

    @property
    def times(self) -> LocalTimes:
        return LocalTimes(self.hour, self.weekday)

    def rows(self, chosen: Ints | Bools) -> Self:
        """Return the data set with only the chosen rows."""
        arrays: dict[str, Any] = {
            name: each[chosen]
            for name in self.__dataclass_fields__
            if isinstance(each := getattr(self, name), np.ndarray)
        }
        return replace(self, **arrays)

    def in_order(self) -> Self:
        """Return the data set sorted by person, then by time."""
        return self.rows(np.lexsort([self.time_s, self.person]))

    def columns(self, names: list[str]) -> Self:
        """Return the data set with only the named features."""
        chosen = [self.names.index(name) for name in names]
        return replace(self, names=tuple(names), features=self.features[:, chosen])

    def with_notes(self, *notes: str) -> Self:
        """Return the data set with more notes for the report."""
        return replace(self, notes=(*self.notes, *notes))


def days_of(time_s: Floats, zone: ZoneInfo) -> Ints:
    """Return the drinking day of each time, as a date's ordinal."""
    return _by_quarter_hour(time_s, lambda each: day_of(each, zone).toordinal()).astype(np.int64)


def local_times_of(time_s: Floats, zone: ZoneInfo) -> LocalTimes:
    """Return the local hour and the drinking day's weekday of each time."""
    hour = _by_quarter_hour(time_s, lambda each: hour_of(each, zone)) + time_s % 900 / 3600
    return LocalTimes(hour, (days_of(time_s, zone) - 1) % 7)


def _by_quarter_hour(time_s: Floats, convert: Callable[[float], float]) -> Floats:
    """Convert each time's quarter hour once. Every zone's offset is a whole number of those."""
    quarters, index = np.unique(time_s // 900 * 900, return_inverse=True)
    return np.array([convert(quarter) for quarter in quarters], dtype=np.float64)[index]
