"""What the time of day says about drinking, and how to keep a model from learning that.

People drink in the evening, and also move differently in the evening. So drinking walks are
compared with sober walks at like hours, by overlap weights: a drinking walk weighs as much as
sober walking is common at its hour, and a sober one as much as drinking is.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from gaitcore.dose.days import DAY_START_HOUR
from gaitcore.numerics.arrays import TINY, Bools, Floats, Ints

DRINKING_BAC = 0.02
"""A walk with a lower label stands for not drinking."""

EVENING_FROM_HOUR = 18

MIN_MATCHED_PEOPLE, MIN_MATCHED_WALKS = 3, 5
"""With sober walks at drinking hours. With fewer, gait cannot be told from the clock."""

_MIN_OVERLAP = 0.05
"""Of the rarer kind's weight. It is one half when the clock says nothing."""
_WEEKEND_PEOPLE, _WEEKEND_WALKS = 5, 15
"""With this much left, Friday and Saturday nights are also compared only with each other."""
_EVEN_SHARE = 0.1
"""Of the weight is spread over all walks, so that no label is wholly ignored."""

_SLOTS = 288
_WIDTHS_H = (1 / 6, 1 / 3, 2 / 3)
_OTHER_WEEKDAY = 0.1
_FRIDAY, _SATURDAY = 4, 5
_SOBER_BAC = 0.005


@dataclass(frozen=True)
class Clock:
    """When each of some walks was taken, in the walker's own time zone."""

    hour: Floats
    weekday: Ints
    """Of the drinking day, with 0 for Monday."""

    def __getitem__(self, which: Bools | Ints) -> Self:
        return type(self)(self.hour[which], self.weekday[which])

    @property
    def slot(self) -> Ints:
        return (self.hour * _SLOTS / 24).astype(np.int64) % _SLOTS

    def hour_alone(self) -> Self:
        """Return it with every walk on the same weekday."""
        return type(self)(self.hour, np.zeros_like(self.weekday))

    def weekend_or_not(self) -> Self:
        """Return it with Friday and Saturday as one weekday, and the other days as another."""
        return type(self)(self.hour, np.isin(self.weekday, (_FRIDAY, _SATURDAY)).astype(np.int64))


def sober_evenings(hour: Floats, bac: Floats) -> Bools:
    """Return which walks were sober, and taken from 18:00 to 06:00."""
    return np.asarray(((hour >= EVENING_FROM_HOUR) | (hour < DAY_START_HOUR)) & (bac < _SOBER_BAC))


def mean_at_like_times(
    known: Clock,
    values: Floats,
    weights: Floats,
    new: Clock,
    width_h: float = _WIDTHS_H[-1],
    other_weekday: float = _OTHER_WEEKDAY,
) -> Floats:
    """Predict from the clock alone: the mean of the known values near each new time.

    A value of another weekday counts for `other_weekday`. Far from all, it is the overall mean.
    """

    def near(amounts: Floats) -> Floats:
        table = np.bincount(known.weekday * _SLOTS + known.slot, amounts, 7 * _SLOTS)
        by_day = table.reshape(7, _SLOTS) @ _kernel(width_h)
        blended = (1 - other_weekday) * by_day + other_weekday * by_day.sum(axis=0)
        return np.asarray(blended[new.weekday, new.slot] + 1e-4 * amounts.sum())

    return near(weights * values) / (near(weights) + TINY)


@dataclass(frozen=True)
class LikeHours:
    """Weights under which drinking and sober walks are equally common at every hour."""

    weights: Floats
    """With a mean of 1. All are 1 unless `is_enough`."""
    width_h: float
    """How near two times have to be to count as alike: a Gaussian's standard deviation."""
    matched: Floats
    """For each person, how many of their sober walks lie at drinking hours, counted in part."""
    is_enough: bool
    """Whether enough sober walks lie at the drinking hours to tell gait from the clock."""

    @classmethod
    def of(cls, clock: Clock, bac: Floats, person: Ints) -> Self:
        """Find the weights for some labelled walks. `person` numbers the walkers from 0."""
        drinking, own = (bac >= DRINKING_BAC).astype(np.float64), 1 / np.bincount(person)[person]
        width_h = _best_width(clock.hour_alone(), drinking, own, person)
        rarer = min(own @ drinking, own @ (1 - drinking))
        for times, people, walks in (
            (clock.weekend_or_not(), _WEEKEND_PEOPLE, _WEEKEND_WALKS),
            (clock.hour_alone(), MIN_MATCHED_PEOPLE, MIN_MATCHED_WALKS),
        ):
            chance = mean_at_like_times(times, drinking, own, times, width_h, other_weekday=0)
            overlap = np.abs(drinking - chance)
            matched = np.bincount(person, overlap * (1 - drinking)).astype(np.float64)
            if (
                own @ (overlap * drinking) > _MIN_OVERLAP * rarer > 0
                and matched.sum() >= walks
                and has_matched(matched).sum() >= people
            ):
                overlap /= np.average(overlap, weights=own)
                return cls((1 - _EVEN_SHARE) * overlap + _EVEN_SHARE, width_h, matched, True)
        return cls(np.ones(len(bac)), width_h, matched, False)


def has_matched(matched: Floats) -> Bools:
    """Return whether each person of `LikeHours.matched` has a sober walk at a drinking hour."""
    return matched >= 0.2


def _best_width(clock: Clock, drinking: Floats, weights: Floats, person: Ints) -> float:
    """Return the width at which the hour best predicts whether other people are drinking."""

    def error(width_h: float) -> float:
        total = 0.0
        for own in (person % 3 == fold for fold in range(3)):
            guess = mean_at_like_times(
                clock[~own], drinking[~own], weights[~own], clock[own], width_h
            )
            total += float(weights[own] @ (guess - drinking[own]) ** 2)
        return total

    return min(_WIDTHS_H, key=error)


@cache
def _kernel(width_h: float) -> Floats:
    apart = np.abs(np.subtract.outer(np.arange(_SLOTS), np.arange(_SLOTS)))
    widths = np.minimum(apart, _SLOTS - apart) * 24 / _SLOTS / width_h
    return np.where(widths < 4, np.exp(-0.5 * np.minimum(widths, 4) ** 2), 0)
