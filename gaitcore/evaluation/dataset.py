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
    """A row for each window, in order of person and time."""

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
        return (
            np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.person)) + 1)
            if len(self)
            else []
        )

    def rows(self, chosen: Ints | Bools) -> Self:
        arrays = ("person", "time_s", "day", "bac", "drinks", "baseline", "features", "magnitudes")
        return replace(self, **{name: getattr(self, name)[chosen] for name in arrays})

    def in_order(self) -> Self:
        return self.rows(np.lexsort([self.time_s, self.person]))

    def columns(self, names: list[str]) -> Self:
        chosen = [self.names.index(name) for name in names]
        return replace(self, names=tuple(names), features=self.features[:, chosen])

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))


def days_of(time_s: Floats, zone: ZoneInfo) -> Ints:
    """The drinking day of each time. Every zone's offset is a whole number of quarter hours."""
    quarters, index = np.unique(time_s // 900 * 900, return_inverse=True)
    return np.array([day_of(quarter, zone).toordinal() for quarter in quarters], dtype=np.int64)[
        index
    ]
