"""The papers' ablations: what each part of the data, and of the method, is worth."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from sklearn.linear_model import Ridge

from gaitcore.errors import DatasetError
from gaitcore.evaluation.dataset import BODY_MEASURES, Dataset
from gaitcore.evaluation.methods import METHODS
from gaitcore.evaluation.normalising import raw_and_normalised, with_baselines
from gaitcore.evaluation.protocols import MIN_ROWS, later_days
from gaitcore.evaluation.trials import HeldOutEstimates, Trial, standard_scores
from gaitcore.features.tasks import TASKS
from gaitcore.learning import regressors
from gaitcore.learning.personal import choose_weight
from gaitcore.numerics.arrays import Floats, Ints

Variants = dict[str, Dataset]

_FAMILY = {feature.name: feature.family for task in TASKS.values() for feature in task.features}
_GYROSCOPE_FAMILIES = ("Sway", "Tandem attitude")
_MIN_OWN_ROWS = 8


def by_family(dataset: Dataset) -> Variants:
    """Return a variant for each feature family, with that family's columns alone."""
    families = dict.fromkeys(_FAMILY[name] for name in dataset.names if name in _FAMILY)
    if len(families) < 2:
        raise DatasetError("The columns are not Swaylog's features, so their families are unknown.")
    return {
        f"{each} alone": dataset.columns(
            [name for name in dataset.names if _FAMILY.get(name) == each]
        )
        for each in families
    }


def by_sensor(dataset: Dataset) -> Variants:
    """Return variants with the accelerometer's features, the gyroscope's, and both."""
    turning = _where(dataset, lambda name: _FAMILY.get(name) in _GYROSCOPE_FAMILIES)
    if not turning.names:
        raise DatasetError("None of the columns is one of Swaylog's gyroscope features.")
    return {
        "accelerometer": _where(
            dataset, lambda name: name in _FAMILY and name not in turning.names
        ),
        "gyroscope": turning,
        "both": _where(dataset, lambda name: name in _FAMILY),
    }


def by_body_measures(dataset: Dataset) -> Variants:
    """Return variants with and without weight, height and sex."""
    without = _where(dataset, lambda name: name not in BODY_MEASURES)
    if without.names == dataset.names:
        raise DatasetError(f"The data have none of {', '.join(BODY_MEASURES)}.")
    return {"with": dataset, "without": without}


def by_carrying(dataset: Dataset) -> Variants:
    """Return variants with and without the features that the carrying position moves."""
    default = default_features(dataset)
    if default.names == dataset.names:
        raise DatasetError(
            "None of the columns is one that the carrying position is known to move."
        )
    return {"default features": default, "with the position-bound ones": dataset}


def by_normalising(dataset: Dataset) -> Variants:
    """Return the same rows with and without normalising by each person's baseline."""
    raw, normalised = raw_and_normalised(with_baselines(dataset))
    if len(raw) < MIN_ROWS:
        raise DatasetError("Too few people have sober rows before their other ones.")
    return {"with": normalised, "without": raw}


def default_features(dataset: Dataset) -> Dataset:
    """Drop the features that mostly tell where the phone is, unless there are no others."""
    bound = {*TASKS["passive"].names} - {*TASKS["passive"].default_names}
    kept = _where(dataset, lambda name: name not in bound)
    return kept if kept.names else dataset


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
            weight = choose_weight(own[rows], general.bac[rows], general.tested.bac[rows], groups)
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


def _where(dataset: Dataset, wanted: Callable[[str], bool]) -> Dataset:
    return dataset.columns([name for name in dataset.names if wanted(name)])
