"""Cross-validate by person, so that each estimate comes from a model that never saw them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gaitcore.dose.clearance import bac_per_drink
from gaitcore.learning.calibration import Scored
from gaitcore.learning.cases import Subject
from gaitcore.learning.clock import Clock, LikeHours, mean_at_like_times
from gaitcore.numerics.arrays import Floats, Ints

FOLDS = 6


class CrossValidation:
    """The cases of some subjects as flat arrays, with the subjects dealt into folds.

    The cases are weighed so as to compare like hours, unless `at_like_hours` is false.
    """

    def __init__(self, subjects: Sequence[Subject], *, at_like_hours: bool = True) -> None:
        cases = [case for subject in subjects for case in subject.cases]
        self.folds = min(FOLDS, len(subjects))
        self.fold_of = {subject.id: index % self.folds for index, subject in enumerate(subjects)}
        self._sizes = np.array([len(subject.cases) for subject in subjects])
        self.person: Ints = np.repeat(np.arange(len(subjects)), self._sizes)
        self.fold: Ints = self.person % self.folds
        self.bac: Floats = np.array([case.bac for case in cases])
        self.day: Ints = np.array([case.day.toordinal() for case in cases])
        self.clock = Clock(np.array([case.hour for case in cases]), (self.day - 1) % 7)
        self.like_hours = LikeHours.of(self.clock, self.bac, self.person)
        if not at_like_hours:
            self.like_hours = replace(self.like_hours, weights=np.ones(len(cases)), is_enough=False)
        self.even_weights: Floats = 1 / self._sizes[self.person]
        """Each person weighs the same, however much they walked."""
        self.weights: Floats = self.even_weights * self.like_hours.weights
        self.subjects = [
            replace(s, cases=[replace(c, weight=w) for c, w in zip(s.cases, own, strict=True)])
            for s, own in zip(subjects, self.by_person(self.like_hours.weights), strict=True)
        ]

    @cached_property
    def drinks(self) -> Floats:
        """Each case's drinks in the body. NaN without a report."""
        return np.array([case.drinks for s in self.subjects for case in s.cases], dtype=np.float64)

    @cached_property
    def bac_per_drink(self) -> Floats:
        return np.repeat([bac_per_drink(s.person) for s in self.subjects], self._sizes)

    def by_person(self, values: Floats) -> list[Floats]:
        """Split an array with a value for each case into one for each person."""
        return np.split(values, np.cumsum(self._sizes)[:-1])

    def scored(self, scores: Floats) -> Scored:
        """Return the cases with a score for each."""
        return Scored(scores, self.bac, self.like_hours.weights, self.day, self.person)

    def squared_errors(self, estimates: Floats) -> Floats:
        """Return each person's weighted squared error. Their mean is the mean squared error."""
        return np.bincount(self.person, self.weights * (estimates - self.bac) ** 2).astype(
            np.float64
        )

    def linear_estimates(self, inputs: Floats) -> Floats:
        """Return the estimates of a plain linear fit, each fold's from the others.

        With no columns in `inputs`, that is the constant predictor.
        """
        design = np.column_stack([np.ones(len(inputs)), inputs - inputs.mean(axis=0)])
        root, estimates = np.sqrt(self.weights), np.empty(len(inputs))
        for fold in range(self.folds):
            seen = self.fold != fold
            fit = np.linalg.lstsq((design * root[:, None])[seen], (self.bac * root)[seen])[0]
            estimates[~seen] = design[~seen] @ fit
        return np.maximum(estimates, 0)

    def clock_estimates(self, clock: Clock, weights: Floats) -> Floats:
        """Return the mean label at like times, each fold's from the others."""
        estimates = np.empty(len(self.bac))
        for own in (self.fold == fold for fold in range(self.folds)):
            estimates[own] = mean_at_like_times(
                clock[~own], self.bac[~own], weights[~own], clock[own], self.like_hours.width_h
            )
        return estimates
