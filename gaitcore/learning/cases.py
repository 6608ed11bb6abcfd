"""Labelled walks, and the design matrices that learners take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np

from gaitcore.features.catalog import TaskName
from gaitcore.features.magnitudes import MAGNITUDE_NAMES
from gaitcore.features.tasks import TASKS
from gaitcore.numerics.arrays import Floats, Ints
from gaitcore.person import Person
from gaitcore.scoring.baseline import Comparison
from gaitcore.scoring.departures import departure_of

DEPARTURE_COLUMN = 0
"""The input column with the walk's mean departure, which is the starter's measure of unsteadiness.
A small study could not learn that combination of the features for itself."""

_GYROSCOPE_DROPOUT_RATE = 1 / 3
_BODY_JITTER_SD = {"weight_kg": 10, "height_cm": 7}


@dataclass(frozen=True)
class Case:
    """One labelled walk."""

    comparison: Comparison
    """The walk compared with the baseline that was known before it."""
    bac: float
    """The label, in g/dL."""
    drinks: float | None
    day: date
    hour: float
    """The walker's local time of day, from 0 to 24."""
    weight: float = 1.0
    """The walk's sample weight, from `TimeOfDayOverlapWeights`."""


@dataclass(frozen=True)
class Subject:
    """One person's cases, all of one task, in order of time."""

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
class TrainingSet:
    """The design matrix, the BAC labels and the sample weights, with a row for each window."""

    inputs: Floats
    bac: Floats
    weights: Floats


def input_names(task: TaskName, *, spectral: bool) -> tuple[str, ...]:
    """Return the names of a design matrix's columns, in order."""
    if spectral:
        return MAGNITUDE_NAMES
    return ("departure", *Person().features, *TASKS[task].default_names)


def design_matrix(
    comparisons: Sequence[Comparison], person: Person, *, spectral: bool
) -> tuple[Floats, Ints]:
    """Return a row of `input_names` for each window of some walks, and each walk's count of rows.

    A missing feature is imputed as unchanged from sober.
    """
    if spectral:
        blocks = [each.walk.magnitudes for each in comparisons]
        return np.vstack(blocks), np.array([len(block) for block in blocks])
    sizes = np.array([len(each.change) for each in comparisons])
    joined = replace(
        comparisons[0],
        change=np.vstack([each.change for each in comparisons]),
        deviations=np.vstack([each.deviations for each in comparisons]),
    )
    by_walk = np.split(departure_of(joined), np.cumsum(sizes)[:-1])
    departures = np.repeat([each.sum() for each in by_walk] / sizes, sizes)
    body = np.tile(list(person.features.values()), (len(departures), 1))
    change = np.nan_to_num(joined.change[:, _default_columns(joined.walk.task)])
    return np.column_stack([departures, body, change]), sizes


def sample_training_set(
    subjects: Sequence[Subject], max_windows: int, seed: int, *, spectral: bool = False
) -> TrainingSet:
    """Draw a training set of up to about `max_windows` windows.

    Each person has the same total weight, however much they walked. A person with too many windows
    is subsampled by priority sampling: a window's priority is its weight over a uniform random
    number, the highest are kept, and each kept weight is raised to the highest priority left out.
    """
    rng = np.random.default_rng(seed)
    inputs, bac, weights = [], [], []
    for subject in subjects:
        rows, sizes = design_matrix(subject.comparisons, subject.person, spectral=spectral)
        weight = np.repeat([case.weight for case in subject.cases] / sizes, sizes) / len(sizes)
        priority = weight / (1 - rng.random(len(weight)))
        kept, left_out = np.split(np.argsort(-priority), [max(max_windows // len(subjects), 1)])
        inputs.append(rows[kept])
        bac.append(np.repeat(subject.bac, sizes)[kept])
        weights.append(np.maximum(weight[kept], priority[left_out].max(initial=0)))
    matrix = np.vstack(inputs)
    if not spectral:
        names = input_names(subjects[0].cases[0].comparison.walk.task, spectral=False)
        _augment(matrix, names, rng, jitter_body=len(subjects) > 1)
    return TrainingSet(matrix, np.concatenate(bac), np.concatenate(weights))


def _augment(
    matrix: Floats, names: tuple[str, ...], rng: np.random.Generator, *, jitter_body: bool
) -> None:
    """Apply data augmentation to a design matrix, in place.

    Some rows lose their gyroscope features, so that a model does not come to need them. Weight and
    height get Gaussian noise, since exact values would serve as the person's id.
    """
    dropped = rng.random(len(matrix)) < _GYROSCOPE_DROPOUT_RATE
    for column, name in enumerate(names):
        if name.startswith("sway_"):
            matrix[dropped, column] = 0
        elif jitter_body and name in _BODY_JITTER_SD:
            matrix[:, column] += rng.normal(0, _BODY_JITTER_SD[name], len(matrix))


@cache
def _default_columns(task: TaskName) -> list[int]:
    return TASKS[task].columns(*TASKS[task].default_names)
