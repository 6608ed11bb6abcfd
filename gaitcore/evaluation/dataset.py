"""A table of labelled windows, from whatever source."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np

from gaitcore.dose.days import day_of
from gaitcore.numerics.arrays import Bools, Floats, Ints

Origin = Literal["alcohol", "goggles", "simulated", "unknown"]

BODY_MEASURES = ("weight_kg", "height_cm", "sex")


@dataclass(frozen=True)
class Dataset:
    """A table of labelled windows: a row for each, in order of person and time."""

    person: Ints
    time_s: Floats
    day: Ints
    bac: Floats
    drinks: Floats
    """NaN where no report tells."""
    baseline: Bools
    """Sober walking that was set aside as the person's baseline. It is never scored."""
    names: tuple[str, ...]
    features: Floats
    magnitudes: Floats
    """The spectral CNN's inputs, or no columns."""
    origin: Origin = "unknown"
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.bac)

    @cached_property
    def people(self) -> list[Ints]:
        """Each person's rows."""
        if not len(self):
            return []
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.person)) + 1)

    def rows(self, chosen: Ints | Bools) -> Self:
        """Return the data set with only the chosen rows."""
        arrays = ("person", "time_s", "day", "bac", "drinks", "baseline", "features", "magnitudes")
        return replace(self, **{name: getattr(self, name)[chosen] for name in arrays})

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
    """Return the drinking day of each time.

    Every zone's offset is a whole number of quarter hours.
    """
    quarters, index = np.unique(time_s // 900 * 900, return_inverse=True)
    days = np.array([day_of(quarter, zone).toordinal() for quarter in quarters], dtype=np.int64)
    return days[index]
