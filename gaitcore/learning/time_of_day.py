"""Adjust for the time of day, which confounds the effect of alcohol on gait.

People drink in the evening, and also move differently in the evening. So walks get overlap weights.
With e(t) the propensity score, the probability that a walk at time t is a drinking one, a drinking
walk has weight 1 - e(t) and a sober walk e(t).
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from gaitcore.dose.days import DAY_START_HOUR
from gaitcore.numerics.arrays import TINY, Bools, Floats, Ints

DRINKING_BAC = 0.02
"""In g/dL. For the propensity score, a walk with a lower label counts as sober."""
SOBER_BAC = 0.005
"""In g/dL. A lower label means no alcohol at all."""

EVENING_FROM_HOUR = 18

MIN_MATCHED_PEOPLE = 3
MIN_MATCHED_WALKS = 5
"""The fewest people with sober walks at drinking hours, and the fewest such walks, for overlap."""

_MIN_MATCHED_WALKS_PER_PERSON = 0.2
_MIN_OVERLAP_SHARE = 0.05
"""The least overlap weight, as a share of the rarer class's total weight. The share is at least one
half when the time of day says nothing about drinking."""
_MIN_PEOPLE_TO_STRATIFY = 5
_MIN_WALKS_TO_STRATIFY = 15
"""With this many matched people and walks, the propensity score is stratified by weekend."""
_UNIFORM_WEIGHT_SHARE = 0.1
"""The share of the weight that is spread evenly, so that no label is wholly ignored."""

_BINS_PER_DAY = 288
_BANDWIDTHS_H = (1 / 6, 1 / 3, 2 / 3)
"""The candidates for the Gaussian kernel's standard deviation."""
_BANDWIDTH_FOLDS = 3
_KERNEL_CUTOFF_SD = 4
_OTHER_WEEKDAY_WEIGHT = 0.1
_OVERALL_MEAN_WEIGHT = 1e-4
"""The kernel's floor. Far from every observation, the regression gives their overall mean."""
_WEEKEND_NIGHTS = (4, 5)
"""Friday and Saturday."""


@dataclass(frozen=True)
class LocalTimes:
    """The hour and weekday of each of some walks, in the walker's own time zone."""

    hour: Floats
    weekday: Ints
    """The weekday of the drinking day, with 0 for Monday."""

    def __getitem__(self, which: Bools | Ints) -> Self:
        return type(self)(self.hour[which], self.weekday[which])

    @property
    def bin(self) -> Ints:
        """The five-minute bin of the day that each walk falls in."""
        return (self.hour * _BINS_PER_DAY / 24).astype(np.int64) % _BINS_PER_DAY

    def without_weekday(self) -> Self:
        """Return the times with every walk on the same weekday."""
        return type(self)(self.hour, np.zeros_like(self.weekday))

    def stratified_by_weekend(self) -> Self:
        """Return the times with Friday and Saturday as one weekday, and the rest as another."""
        return type(self)(self.hour, np.isin(self.weekday, _WEEKEND_NIGHTS).astype(np.int64))


def is_sober_evening(hour: Floats, bac: Floats) -> Bools:
    """Return whether each walk was sober, and taken from 18:00 to 06:00."""
    return np.asarray(((hour >= EVENING_FROM_HOUR) | (hour < DAY_START_HOUR)) & (bac < SOBER_BAC))


def kernel_regression(
    train_times: LocalTimes,
    values: Floats,
    weights: Floats,
    test_times: LocalTimes,
    bandwidth_h: float = _BANDWIDTHS_H[-1],
    other_weekday_weight: float = _OTHER_WEEKDAY_WEIGHT,
) -> Floats:
    """Predict a value from the time alone, by Nadaraya-Watson kernel regression.

    The kernel is Gaussian in the time of day, times `other_weekday_weight` on another weekday.
    """

    def kernel_sum(amounts: Floats) -> Floats:
        cells = train_times.weekday * _BINS_PER_DAY + train_times.bin
        table = np.bincount(cells, amounts, 7 * _BINS_PER_DAY).reshape(7, _BINS_PER_DAY)
        by_day = table @ _circular_gaussian_kernel(bandwidth_h)
        blended = (1 - other_weekday_weight) * by_day + other_weekday_weight * by_day.sum(axis=0)
        floor = _OVERALL_MEAN_WEIGHT * amounts.sum()
        return np.asarray(blended[test_times.weekday, test_times.bin] + floor)

    return kernel_sum(weights * values) / (kernel_sum(weights) + TINY)


@dataclass(frozen=True)
class TimeOfDayOverlapWeights:
    """Sample weights under which drinking and sober walks are equally common at every hour."""

    weights: Floats
    """Each walk's weight, with a mean of 1. Without overlap, all are 1."""
    bandwidth_h: float
    """The bandwidth of the kernel regression that estimated the propensity score."""
    matched_walks: Floats
    """Each person's sober walks at drinking hours: the sum of those walks' propensity scores."""
    has_overlap: bool
    """Whether enough sober walks lie at the drinking hours to adjust for the time of day."""

    @classmethod
    def fit(cls, times: LocalTimes, bac: Floats, person: Ints) -> Self:
        """Estimate the weights of some labelled walks. `person` numbers the walkers from 0."""
        drinking = (bac >= DRINKING_BAC).astype(np.float64)
        balanced = 1 / np.bincount(person)[person]
        bandwidth_h = _select_bandwidth(times.without_weekday(), drinking, balanced, person)
        rarer_class = min(balanced @ drinking, balanced @ (1 - drinking))
        for strata, min_people, min_walks in (
            (times.stratified_by_weekend(), _MIN_PEOPLE_TO_STRATIFY, _MIN_WALKS_TO_STRATIFY),
            (times.without_weekday(), MIN_MATCHED_PEOPLE, MIN_MATCHED_WALKS),
        ):
            propensity = kernel_regression(
                strata, drinking, balanced, strata, bandwidth_h, other_weekday_weight=0
            )
            overlap = np.abs(drinking - propensity)
            matched = np.bincount(person, overlap * (1 - drinking)).astype(np.float64)
            if (
                balanced @ (overlap * drinking) > _MIN_OVERLAP_SHARE * rarer_class > 0
                and matched.sum() >= min_walks
                and (matched >= _MIN_MATCHED_WALKS_PER_PERSON).sum() >= min_people
            ):
                overlap /= np.average(overlap, weights=balanced)
                weights = (1 - _UNIFORM_WEIGHT_SHARE) * overlap + _UNIFORM_WEIGHT_SHARE
                return cls(weights, bandwidth_h, matched, has_overlap=True)
        return cls(np.ones(len(bac)), bandwidth_h, matched, has_overlap=False)

    @property
    def is_person_matched(self) -> Bools:
        """Whether each person has a sober walk at a drinking hour."""
        return self.matched_walks >= _MIN_MATCHED_WALKS_PER_PERSON


def _select_bandwidth(times: LocalTimes, drinking: Floats, weights: Floats, person: Ints) -> float:
    """Return the bandwidth with the lowest Brier score, cross-validated by person."""

    def brier_score(bandwidth_h: float) -> float:
        total = 0.0
        for test in (person % _BANDWIDTH_FOLDS == fold for fold in range(_BANDWIDTH_FOLDS)):
            propensity = kernel_regression(
                times[~test], drinking[~test], weights[~test], times[test], bandwidth_h
            )
            total += float(weights[test] @ (propensity - drinking[test]) ** 2)
        return total

    return min(_BANDWIDTHS_H, key=brier_score)


@cache
def _circular_gaussian_kernel(bandwidth_h: float) -> Floats:
    """Return the kernel's value for each pair of bins of the day."""
    bins_apart = np.abs(np.subtract.outer(np.arange(_BINS_PER_DAY), np.arange(_BINS_PER_DAY)))
    z = np.minimum(bins_apart, _BINS_PER_DAY - bins_apart) * 24 / _BINS_PER_DAY / bandwidth_h
    return np.where(z < _KERNEL_CUTOFF_SD, np.exp(-0.5 * np.minimum(z, _KERNEL_CUTOFF_SD) ** 2), 0)
