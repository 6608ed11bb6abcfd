"""The ablation of personalising, as the papers do it: a weighted vote of two separate models."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.linear_model import Ridge

from gaitcore.errors import DatasetError
from gaitcore.evaluation.cross_validation import CrossValidator, OutOfFoldEstimates, standardise
from gaitcore.evaluation.dataset import Dataset
from gaitcore.evaluation.methods import METHODS
from gaitcore.evaluation.protocols import later_days
from gaitcore.learning import regressors
from gaitcore.numerics.arrays import TINY, Floats, Ints

_MIN_PERSONAL_ROWS = 8
"""The fewest training windows for a personal ridge regression."""

_SHRINKAGE_STANDARD_ERRORS = 1.0
"""The personal weight is its least-squares estimate less this many standard errors."""

_SHRINKAGE_DAYS = 2
"""The personal weight is also shrunk by days / (days + this), for nights unlike any so far."""


def by_personalising(
    dataset: Dataset, max_rows: int | None
) -> Iterator[tuple[str, OutOfFoldEstimates]]:
    """Yield the global, personal and ensemble estimates for the later days.

    Each weight is chosen within the training days, on the last of those.
    """
    ((train, test),) = later_days(dataset)
    earlier = dataset.rows(train)
    if max(map(len, earlier.people)) < _MIN_PERSONAL_ROWS:
        raise DatasetError(f"It takes someone with {_MIN_PERSONAL_ROWS} rows on earlier days.")
    try:
        (inner,) = later_days(earlier)
    except DatasetError:
        raise DatasetError("It takes people with walks on three days or more.") from None
    global_, personal = _global_and_personal(earlier, *inner, max_rows)
    weights = {}
    for rows in global_.tested.people:
        # With a single later day, the standard error can only come from its windows.
        day = np.unique(global_.tested.day[rows], return_inverse=True)[1]
        groups = day if day.any() else np.arange(len(rows))
        if len(rows) > 1:
            weight = _choose_weight(
                personal[rows], global_.bac[rows], global_.tested.bac[rows], groups
            )
            weights[global_.tested.person[rows[0]]] = weight
    global_, personal = _global_and_personal(dataset, train, test, max_rows)
    weight_of_row = np.array([weights.get(person, 0) for person in global_.tested.person])
    voted = global_.bac + weight_of_row * (personal - global_.bac)
    for name, bac in {"global": global_.bac, "personal": personal, "ensemble": voted}.items():
        yield name, replace(global_, bac=bac, bands=global_.bands * np.nan)


def _global_and_personal(
    dataset: Dataset, train: Ints, test: Ints, max_rows: int | None
) -> tuple[OutOfFoldEstimates, Floats]:
    """Return the estimates of a forest fitted on everyone, and of personal ridge regressions.

    A person with too few rows keeps the forest's estimates.
    """
    forest = replace(METHODS["random-forest"], classifier=None)
    global_ = CrossValidator(forest, max_rows).run(dataset, [(train, test)], lambda: None)
    personal = global_.bac.copy()
    for rows in global_.tested.people:
        own_rows = train[dataset.person[train] == global_.tested.person[rows[0]]]
        if len(own_rows) >= _MIN_PERSONAL_ROWS:
            x_train, x_test = standardise(dataset.features[own_rows], global_.tested.features[rows])
            model = Ridge(regressors.Ridge.PENALTY_WINDOWS).fit(x_train, dataset.bac[own_rows])
            personal[rows] = np.clip(model.predict(x_test), 0, regressors.MAX_BAC)
    return global_, personal


def _choose_weight(personal: Floats, global_: Floats, bac: Floats, day: Ints) -> float:
    """Return the personal model's weight: its least-squares estimate, shrunk toward zero.

    Walks of one day share their errors, so the standard error is cluster-robust by day.
    """
    difference, residual = personal - global_, bac - global_
    sum_of_squares, days = float(difference @ difference) + TINY, len(set(day))
    least_squares = float(difference @ residual) / sum_of_squares
    by_day = np.bincount(day, difference * (residual - least_squares * difference))
    standard_error = np.sqrt(by_day @ by_day * days / (days - 1)) / sum_of_squares
    return round(
        float(np.clip(least_squares - _SHRINKAGE_STANDARD_ERRORS * standard_error, 0, 1))
        * days
        / (days + _SHRINKAGE_DAYS),
        2,
    )
