"""Three ways to split a data set. Only the first says what a new participant can expect."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gaitcore.errors import DatasetError
from gaitcore.evaluation.dataset import Dataset
from gaitcore.numerics.arrays import Ints

Fold = tuple[Ints, Ints]
"""The rows to train on, and those to test."""

MIN_PEOPLE = 3
"""The fewest people for a split by person, or for an interval or a t-test across people."""

MIN_ROWS = 20
"""The fewest labelled windows that can be evaluated."""

_LATER_SHARE = 1 / 3
"""The share of each person's days that `later_days` tests on."""


def new_people(dataset: Dataset, folds: int) -> list[Fold]:
    """Split by person, so that nobody is in both the training and the test part.

    This is grouped k-fold cross-validation, stratified by each person's mean BAC.
    """
    if len(dataset.people) < MIN_PEOPLE:
        raise DatasetError(
            f"It takes {MIN_PEOPLE} people, and the data have {len(dataset.people)}."
        )
    count, fold = min(folds, len(dataset.people)), np.empty(len(dataset), dtype=np.int64)
    for rank, rows in enumerate(sorted(dataset.people, key=lambda rows: dataset.bac[rows].mean())):
        turn, place = divmod(rank, count)
        fold[rows] = count - 1 - place if turn % 2 else place
    return _each_left_out(fold)


def later_days(dataset: Dataset, folds: int = 1) -> list[Fold]:
    """Split by time: train on everyone's earlier days, and test on each person's last third."""
    later = np.zeros(len(dataset), dtype=bool)
    for rows in dataset.people:
        firsts = np.sort(np.unique(dataset.day[rows], return_index=True)[1])
        if len(firsts) > 1:
            tested = rows[firsts[-max(round(len(firsts) * _LATER_SHARE), 1) :]]
            later[rows] = np.isin(dataset.day[rows], dataset.day[tested])
    if not later.any():
        raise DatasetError(
            "It takes people with walks on two days or more, and the data have none."
        )
    return [(np.flatnonzero(~later), np.flatnonzero(later))]


def shuffled_windows(dataset: Dataset, folds: int) -> list[Fold]:
    """Split the windows at random, whoever and whichever walk they come from."""
    return _each_left_out(np.random.default_rng(0).permutation(len(dataset)) % folds)


@dataclass(frozen=True)
class Protocol:
    """A way to split a data set into folds, and what its figures mean."""

    split: Callable[[Dataset, int], list[Fold]]
    meaning: str
    keeps_walks_whole: bool = True


PROTOCOLS = {
    "new-people": Protocol(
        new_people, "Tested on people it never saw. This is the figure to report."
    ),
    "later-days": Protocol(later_days, "Tested on the last third of the days of people it knows."),
    "shuffled-windows": Protocol(
        shuffled_windows,
        "Windows of one walk are on both sides, so a model can score by recognising the person or"
        " the walk. Only for comparing with the papers.",
        keeps_walks_whole=False,
    ),
}


def _each_left_out(fold: Ints) -> list[Fold]:
    return [
        (np.flatnonzero(fold != each), np.flatnonzero(fold == each)) for each in np.unique(fold)
    ]
