"""The four conditions under which a walk is scored, each of which is calibrated separately.

A walk is compared with the person's own sober walks, or with the reference if none is similar. And
the walk was recorded with a gyroscope, or without.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np

from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.numerics.arrays import Bools
from gaitcore.scoring.baseline import Baseline, Comparison

Condition = Literal["personal", "personal_no_gyroscope", "reference", "reference_no_gyroscope"]


def condition_of(comparison: Comparison) -> Condition:
    """Return the condition that a compared walk is in."""
    gyroscope_features = comparison.change[:, TASKS[comparison.walk.task].needs_gyroscope]
    if np.isfinite(gyroscope_features).any():
        return comparison.compared_with
    return "personal_no_gyroscope" if is_personal(comparison) else "reference_no_gyroscope"


def is_personal(comparison: Comparison) -> bool:
    """Return whether a walk was compared mostly with the person's own sober walks."""
    return comparison.compared_with == "personal"


def ablations(comparison: Comparison) -> Iterator[tuple[Condition, Comparison]]:
    """Yield a walk as it is, then without its gyroscope, its baseline, and both.

    So every labelled walk also measures a model's error in the conditions with less information.
    """
    yield from _with_and_without_gyroscope(comparison)
    if is_personal(comparison):
        with_reference = _empty_baseline(comparison.walk.task).compare(comparison.walk)
        yield from _with_and_without_gyroscope(
            _mask_features(with_reference, np.isnan(comparison.change))
        )


@cache
def _empty_baseline(task: TaskName) -> Baseline:
    return Baseline(task=task)


def _with_and_without_gyroscope(comparison: Comparison) -> Iterator[tuple[Condition, Comparison]]:
    condition = condition_of(comparison)
    yield condition, comparison
    if condition == comparison.compared_with:
        without = _mask_features(comparison, TASKS[comparison.walk.task].needs_gyroscope)
        yield condition_of(without), without


def _mask_features(comparison: Comparison, mask: Bools) -> Comparison:
    """Return the comparison with the masked features set to missing."""
    return replace(
        comparison,
        change=np.where(mask, np.nan, comparison.change),
        deviations=np.where(mask, np.nan, comparison.deviations),
        from_reference=np.where(mask, np.nan, comparison.from_reference),
    )
