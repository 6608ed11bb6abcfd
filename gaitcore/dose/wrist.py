"""Interpret a wrist sensor's samples, such as a BACtrack Skyn's.

It measures alcohol in the air over the skin, in µg/L. That shows when someone drank, but it is no
BAC: how the two relate differs between people and devices.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gaitcore.numerics.arrays import Floats

INTERVAL_S = 300
"""Samples are summarised by their median over this time, which drops brief spikes."""

ALCOHOL_FROM_UG_L = 15.0
"""A lower level is taken as the sensor's drift."""

WORN_FROM_C = 28.0
"""A colder sensor is taken to be off the wrist."""


@dataclass(frozen=True)
class WristLevels:
    """A wrist sensor's median in each interval that has samples, in order of time."""

    time_s: Floats = field(default_factory=lambda: np.empty(0))
    """The middle of each interval."""
    tac_ug_l: Floats = field(default_factory=lambda: np.empty(0))
    """NaN where the sensor was not worn."""

    @classmethod
    def of(cls, time_s: Floats, tac_ug_l: Floats, temperature_c: Floats) -> Self:
        """Summarise samples. One whose temperature is NaN counts as worn."""
        intervals = time_s // INTERVAL_S
        sampled = np.unique(intervals)
        worn = ~(temperature_c < WORN_FROM_C)
        intervals, values = intervals[worn], tac_ug_l[worn]
        values = values[np.lexsort((values, intervals))]
        with_worn, counts = np.unique(intervals, return_counts=True)
        firsts = np.cumsum(counts) - counts
        medians = np.full(len(sampled), np.nan)
        medians[np.searchsorted(sampled, with_worn)] = (
            values[firsts + (counts - 1) // 2] + values[firsts + counts // 2]
        ) / 2
        return cls((sampled + 0.5) * INTERVAL_S, medians)

    @property
    def alcohol_at_s(self) -> Floats:
        """The times at which the sensor showed alcohol."""
        return self.time_s[self.tac_ug_l >= ALCOHOL_FROM_UG_L]

    def as_bac(self, bac_per_ug_l: float) -> list[tuple[float, float]]:
        """Return the time and BAC of each worn interval, by a study's own factor. Drift is zero."""
        worn = np.isfinite(self.tac_ug_l)
        bac = np.where(self.tac_ug_l >= ALCOHOL_FROM_UG_L, self.tac_ug_l * bac_per_ug_l, 0)
        return list(zip(self.time_s[worn].tolist(), bac[worn].tolist(), strict=True))
