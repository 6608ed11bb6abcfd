"""The ablation of personalising, as the papers do it: a weighted vote of two separate models."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.linear_model import Ridge

from gaitcore.errors import DatasetError
from gaitcore.evaluation.dataset import Dataset
from gaitcore.evaluation.methods import METHODS
from gaitcore.evaluation.protocols import later_days
from gaitcore.evaluation.trials import HeldOutEstimates, Trial, standard_scores
from gaitcore.learning import regressors
from gaitcore.numerics.arrays import TINY, Floats, Ints

_MIN_OWN_ROWS = 8
_SHRINKAGE_STANDARD_ERRORS = 1.0
"""Standard errors that are taken off the best weight, so that luck earns none."""

_GLOBAL_DAYS = 2
"""The global model keeps a say worth this many days, for the nights unlike any seen so far."""


def by_personalising(
    dataset: Dataset, max_rows: int | None
) -> Iterator[tuple[str, HeldOutEstimates]]:
    """Yield the global, personal and ensemble estimates for the later days.

    Each weight is chosen within the training days, on the last of those.
    """
    ((train, test),) = later_days(dataset)
    earlier = dataset.rows(train)
    if max(map(len, earlier.people)) < _MIN_OWN_ROWS:
        raise DatasetError(f"It takes someone with {_MIN_OWN_ROWS} rows on earlier days.")
    try:
        (inner,) = later_days(earlier)
    except DatasetError:
        raise DatasetError("It takes people with walks on three days or more.") from None
    general, own = _general_and_own(earlier, *inner, max_rows)
    weights = {}
    for rows in general.tested.people:
        # With a single later day, the standard error can only come from its windows.
        day = np.unique(general.tested.day[rows], return_inverse=True)[1]
        groups = day if day.any() else np.arange(len(rows))
        if len(rows) > 1:
            weight = _choose_weight(own[rows], general.bac[rows], general.tested.bac[rows], groups)
            weights[general.tested.person[rows[0]]] = weight
    general, own = _general_and_own(dataset, train, test, max_rows)
    weight_of_row = np.array([weights.get(person, 0) for person in general.tested.person])
    voted = general.bac + weight_of_row * (own - general.bac)
    for name, bac in {"global": general.bac, "personal": own, "ensemble": voted}.items():
        yield name, replace(general, bac=bac, bands=general.bands * np.nan)


def _general_and_own(
    dataset: Dataset, train: Ints, test: Ints, max_rows: int | None
) -> tuple[HeldOutEstimates, Floats]:
    """Return the estimates of a forest fitted on everyone, and of personal ridge regressions.

    A person with too few rows keeps the forest's estimates.
    """
    forest = replace(METHODS["random-forest"], classifier=None)
    general = Trial(forest, max_rows).run(dataset, [(train, test)], lambda: None)
    own = general.bac.copy()
    for rows in general.tested.people:
        theirs = train[dataset.person[train] == general.tested.person[rows[0]]]
        if len(theirs) >= _MIN_OWN_ROWS:
            known, new = standard_scores(dataset.features[theirs], general.tested.features[rows])
            model = Ridge(regressors.Ridge.PENALTY_WINDOWS).fit(known, dataset.bac[theirs])
            own[rows] = np.clip(model.predict(new), 0, regressors.MAX_BAC)
    return general, own


def _choose_weight(own: Floats, general: Floats, bac: Floats, day: Ints) -> float:
    """Return the personal model's weight: that of least squared error, less its standard error.

    Walks of one day share their errors, so the standard error is measured between days.
    """
    difference, residual = own - general, bac - general
    size, days = float(difference @ difference) + TINY, len(set(day))
    best = float(difference @ residual) / size
    by_day = np.bincount(day, difference * (residual - best * difference))
    standard_error = np.sqrt(by_day @ by_day * days / (days - 1)) / size
    return round(
        float(np.clip(best - _SHRINKAGE_STANDARD_ERRORS * standard_error, 0, 1))
        * days
        / (days + _GLOBAL_DAYS),
        2,
    )
