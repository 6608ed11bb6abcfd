"""Cross-validate by person, so that each estimate comes from a model that never saw them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gaitcore.dose.clearance import bac_per_drink
from gaitcore.learning.cases import Subject
from gaitcore.numerics.arrays import Floats, Ints

FOLDS = 6


class CrossValidation:
    """The cases of some subjects as flat arrays, with the subjects dealt into folds."""

    def __init__(self, subjects: Sequence[Subject]) -> None:
        self.subjects = subjects
        self.folds = min(FOLDS, len(subjects))
        self.fold_of = {subject.id: index % self.folds for index, subject in enumerate(subjects)}
        self._sizes = np.array([len(subject.cases) for subject in subjects])
        self.bac: Floats = np.concatenate([subject.bac for subject in subjects])
        self.fold: Ints = np.repeat(list(self.fold_of.values()), self._sizes)
        self.weights: Floats = np.repeat(1 / self._sizes, self._sizes)
        """Each person weighs the same, however much they walked."""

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

    def squared_errors(self, estimates: Floats) -> Floats:
        """Return each person's mean squared error."""
        return np.array([errors.mean() for errors in self.by_person((estimates - self.bac) ** 2)])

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
