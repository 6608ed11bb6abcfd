"""The papers' ablations: variants of a data set that each leave out some features or a step."""

from collections.abc import Callable

from gaitcore.errors import DatasetError
from gaitcore.evaluation.dataset import BODY_MEASURES, Dataset
from gaitcore.evaluation.normalising import raw_and_normalised, with_baselines
from gaitcore.evaluation.protocols import MIN_ROWS
from gaitcore.features.tasks import GYROSCOPE_FAMILIES, TASKS

Variants = dict[str, Dataset]

_FAMILY = {feature.name: feature.family for task in TASKS.values() for feature in task.features}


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
    gyroscope = _where(dataset, lambda name: _FAMILY.get(name) in GYROSCOPE_FAMILIES)
    if not gyroscope.names:
        raise DatasetError("None of the columns is one of Swaylog's gyroscope features.")
    return {
        "accelerometer": _where(
            dataset, lambda name: name in _FAMILY and name not in gyroscope.names
        ),
        "gyroscope": gyroscope,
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
    position_dependent = {*TASKS["passive"].names} - {*TASKS["passive"].default_names}
    kept = _where(dataset, lambda name: name not in position_dependent)
    return kept if kept.names else dataset


def _where(dataset: Dataset, wanted: Callable[[str], bool]) -> Dataset:
    return dataset.columns([name for name in dataset.names if wanted(name)])
