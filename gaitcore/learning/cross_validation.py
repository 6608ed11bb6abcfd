"""Grouped k-fold cross-validation: each person is tested by a model fitted without them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gaitcore.dose.clearance import bac_per_drink
from gaitcore.learning.calibration import ScoredCases
from gaitcore.learning.cases import Subject
from gaitcore.learning.time_of_day import LocalTimes, TimeOfDayOverlapWeights, kernel_regression
from gaitcore.numerics.arrays import Floats, Ints

FOLDS = 6

_MIN_RESIDUAL_VARIANCE_SHARE = 0.05
"""With less of the labels' variance left, the weekday and the hour all but determine the label."""


class CrossValidation:
    """The cases of some subjects as flat arrays, with each subject assigned to a fold.

    The cases get overlap weights, unless `adjust_for_time_of_day` is false. The gate also holds the
    weekday fixed, unless that or `adjust_for_weekday` is false.
    """

    def __init__(
        self,
        subjects: Sequence[Subject],
        *,
        adjust_for_time_of_day: bool = True,
        adjust_for_weekday: bool = True,
    ) -> None:
        self._adjust_for_weekday = adjust_for_weekday
        cases = [case for subject in subjects for case in subject.cases]
        self.folds = min(FOLDS, len(subjects))
        self.fold_of = {subject.id: index % self.folds for index, subject in enumerate(subjects)}
        self._sizes = np.array([len(subject.cases) for subject in subjects])
        self.person: Ints = np.repeat(np.arange(len(subjects)), self._sizes)
        self.fold: Ints = self.person % self.folds
        self.bac: Floats = np.array([case.bac for case in cases])
        self.day: Ints = np.array([case.day.toordinal() for case in cases])
        self.times = LocalTimes(np.array([case.hour for case in cases]), (self.day - 1) % 7)
        self.overlap = TimeOfDayOverlapWeights.fit(self.times, self.bac, self.person)
        if not adjust_for_time_of_day:
            self.overlap = replace(self.overlap, weights=np.ones(len(cases)), has_overlap=False)
        self.balanced_weights: Floats = 1 / self._sizes[self.person]
        """Weights that sum to 1 for each person, however much they walked."""
        self.weights: Floats = self.balanced_weights * self.overlap.weights
        self.subjects = [
            replace(s, cases=[replace(c, weight=w) for c, w in zip(s.cases, weights, strict=True)])
            for s, weights in zip(subjects, self.by_person(self.overlap.weights), strict=True)
        ]

    @cached_property
    def drinks(self) -> Floats:
        """Each case's drinks in the body. NaN without a report."""
        return np.array([case.drinks for s in self.subjects for case in s.cases], dtype=np.float64)

    @cached_property
    def bac_per_drink(self) -> Floats:
        return np.repeat([bac_per_drink(s.person) for s in self.subjects], self._sizes)

    @cached_property
    def has_weekday_overlap(self) -> bool:
        """Whether the gate can hold the weekday and the hour fixed, and still see labels differ."""
        if not (self._adjust_for_weekday and self.overlap.has_overlap):
            return False
        weights = self.balanced_weights
        variance = weights @ (self.bac - np.average(self.bac, weights=weights)) ** 2
        residual_variance = weights @ self.time_residuals(self.bac) ** 2
        return bool(residual_variance > _MIN_RESIDUAL_VARIANCE_SHARE * variance)

    def time_residuals(self, values: Floats) -> Floats:
        """Return each case's value, less the mean on the same weekday and at like hours."""
        return values - kernel_regression(
            self.times, values, self.balanced_weights, self.times, other_weekday_weight=0
        )

    def by_person(self, values: Floats) -> list[Floats]:
        """Split an array with a value for each case into an array for each person."""
        return np.split(values, np.cumsum(self._sizes)[:-1])

    def with_scores(self, scores: Floats) -> ScoredCases:
        """Return the cases with a score for each."""
        return ScoredCases(scores, self.bac, self.overlap.weights, self.day, self.person)

    def mse_by_person(self, estimates: Floats) -> Floats:
        """Return each person's weighted mean squared error."""
        squared_errors = self.weights * (estimates - self.bac) ** 2
        return np.bincount(self.person, squared_errors).astype(np.float64)

    def linear_regression(self, inputs: Floats) -> Floats:
        """Return the out-of-fold estimates of a weighted least-squares regression.

        With no columns in `inputs`, the regression is the constant predictor.
        """
        design = np.column_stack([np.ones(len(inputs)), inputs - inputs.mean(axis=0)])
        sqrt_weights, estimates = np.sqrt(self.weights), np.empty(len(inputs))
        weighted_design, weighted_bac = design * sqrt_weights[:, None], self.bac * sqrt_weights
        for train in (self.fold != fold for fold in range(self.folds)):
            coefficients = np.linalg.lstsq(weighted_design[train], weighted_bac[train])[0]
            estimates[~train] = design[~train] @ coefficients
        return np.maximum(estimates, 0)

    def time_regression(self, times: LocalTimes, weights: Floats) -> Floats:
        """Return the out-of-fold estimates of a kernel regression of the BAC on the time."""
        estimates = np.empty(len(self.bac))
        for test in (self.fold == fold for fold in range(self.folds)):
            estimates[test] = kernel_regression(
                times[~test], self.bac[~test], weights[~test], times[test], self.overlap.bandwidth_h
            )
        return estimates
