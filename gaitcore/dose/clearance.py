"""Model how much of what was drunk is left in the body over time."""

from dataclasses import dataclass

import numpy as np

from gaitcore.numerics.arrays import Floats
from gaitcore.person import ASSUMED_WEIGHT_KG, Person

HOUR_S = 3600
DRINKS_CLEARED_PER_H = 1.0
BAC_CLEARED_PER_H = 0.017

_GENDER_CONSTANT = {"female": 9.0, "male": 7.5}
_POUNDS_PER_KG = 2.20462


def bac_per_drink(person: Person) -> float:
    """Return the BAC that one drink adds, in g/dL, by Matthews and Miller.

    For any other or unknown sex, it takes the mean of their two constants.
    """
    constant = _GENDER_CONSTANT.get(person.sex or "", sum(_GENDER_CONSTANT.values()) / 2)
    return constant / 2 / ((person.weight_kg or ASSUMED_WEIGHT_KG) * _POUNDS_PER_KG)


@dataclass(frozen=True)
class DrinkingPeriod:
    """Drinks taken evenly over a time."""

    start_s: float
    end_s: float
    drinks: float


class ClearanceCurve:
    """An amount that rises with each drink and falls at a steady rate, but never below zero."""

    def __init__(
        self, periods: list[DrinkingPeriod], per_drink: float, cleared_per_h: float
    ) -> None:
        self._per_s = cleared_per_h / HOUR_S
        self._times_s: Floats = np.unique([t for s in periods for t in (s.start_s, s.end_s)])
        rates = np.zeros(len(self._times_s))
        for period in periods:
            first, stop = self._times_s.searchsorted([period.start_s, period.end_s])
            rates[first:stop] += per_drink * period.drinks / (period.end_s - period.start_s)
        self._slopes = rates - self._per_s
        unfloored = np.r_[0, np.cumsum(self._slopes[:-1] * np.diff(self._times_s))]
        self._levels = unfloored - np.minimum.accumulate(unfloored)

    def at(self, time_s: float) -> float:
        """Return the amount in the body at a time."""
        last = int(self._times_s.searchsorted(time_s, side="right")) - 1
        if last < 0:
            return 0.0
        since_s = time_s - self._times_s.item(last)
        level = self._levels.item(last) + self._slopes.item(last) * since_s
        return max(round(float(level), 9), 0.0)

    def at_each(self, times_s: Floats) -> Floats:
        """Return the amount at each of several times."""
        if not len(self._times_s):
            return np.zeros(len(times_s))
        last = self._times_s.searchsorted(times_s, side="right") - 1
        levels = self._levels[last] + self._slopes[last] * (times_s - self._times_s[last])
        return np.where(last < 0, 0, np.maximum(levels.round(9), 0))

    def cleared_s(self, time_s: float) -> float:
        """Return when the amount at this time will have gone, if nothing more is drunk."""
        return time_s + self.at(time_s) / self._per_s
