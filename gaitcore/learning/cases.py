"""Labelled walks, and the table of inputs that models take."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from gaitcore.arrays import Floats
from gaitcore.baseline import Comparison
from gaitcore.features import FEATURE_NAMES, FEATURES
from gaitcore.person import Person
from gaitcore.starter import departure_of

INPUTS = (*FEATURE_NAMES, "departure", "own_baseline_share", *Person().features)
"""The normalised features; what the starter sees in the whole walk, which spares a small study
from finding that out; and who is walking."""

_BLUR = {"weight_kg": 10, "height_cm": 7}
_FROM_GYROSCOPE = [column for column, each in enumerate(FEATURES) if each.family == "Sway"]


@dataclass(frozen=True)
class Case:
    comparison: Comparison
    """With the baseline as it was known before the walk."""
    bac: float
    drinks: float | None
    day: date


@dataclass(frozen=True)
class Subject:
    """One person's cases, in order of time."""

    id: str
    person: Person
    cases: Sequence[Case]

    @property
    def bac(self) -> Floats:
        return np.array([case.bac for case in self.cases])

    @property
    def comparisons(self) -> list[Comparison]:
        return [case.comparison for case in self.cases]


@dataclass(frozen=True)
class Examples:
    """A row for each window."""

    inputs: Floats
    bac: Floats
    weights: Floats


def inputs_of(comparison: Comparison, person: Person) -> Floats:
    """A row of `INPUTS` for each window. An unknown feature counts as unchanged from sober."""
    change = np.nan_to_num(comparison.change)
    constants = [departure_of(comparison).mean(), comparison.own_share, *person.features.values()]
    return np.hstack([change, np.tile(constants, (len(change), 1))])


def examples_of(subjects: Sequence[Subject], most: int, seed: int) -> Examples:
    """Up to about `most` windows. Each person weighs the same, and so does each of their walks.

    A third lose their gyroscope, so that a model does not come to need one. Weight and
    height are blurred, since exact ones would serve as the person's id.
    """
    rng = np.random.default_rng(seed)
    inputs, bac, weights = [], [], []
    for subject in subjects:
        blocks = [inputs_of(case.comparison, subject.person) for case in subject.cases]
        sizes = np.array([len(block) for block in blocks])
        drawn = rng.permutation(sizes.sum())[: max(most // len(subjects), 1)]
        weight = np.repeat(1 / sizes, sizes)[drawn]
        inputs.append(np.vstack(blocks)[drawn])
        bac.append(np.repeat(subject.bac, sizes)[drawn])
        weights.append(weight / weight.sum())
    table = np.vstack(inputs)
    table[np.flatnonzero(rng.random(len(table)) < 1 / 3)[:, None], _FROM_GYROSCOPE] = 0
    if len(subjects) > 1:
        for name, size in _BLUR.items():
            table[:, INPUTS.index(name)] += rng.normal(0, size, len(table))
    return Examples(table, np.concatenate(bac), np.concatenate(weights))
