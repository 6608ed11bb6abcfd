"""The conditions under which a walk is scored. A model errs differently in each.

A walk is compared with the person's own sober walks, or with the reference if they have none like
it. And it was recorded with a gyroscope, or without.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np

from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.scoring.baseline import Baseline, Comparison

Condition = Literal["personal", "personal_no_gyroscope", "reference", "reference_no_gyroscope"]


def condition_of(comparison: Comparison) -> Condition:
    """Return the condition that a compared walk is in."""
    turning = comparison.change[:, TASKS[comparison.walk.task].needs_gyroscope]
    if np.isfinite(turning).any():
        return comparison.compared_with
    return "personal_no_gyroscope" if is_personal(comparison) else "reference_no_gyroscope"


def is_personal(comparison: Comparison) -> bool:
    """Return whether a walk was compared mostly with the person's own sober walks."""
    return comparison.compared_with == "personal"


def with_ever_less(comparison: Comparison) -> Iterator[tuple[Condition, Comparison]]:
    """Yield a walk as it is, and then in each condition that knows less of it.

    So every labelled walk also shows how a model does without a gyroscope or a baseline.
    """
    yield from _with_and_without_gyroscope(comparison)
    if is_personal(comparison):
        stranger = _without_sober_walks(comparison.walk.task).compare(comparison.walk)
        hidden = np.where(np.isnan(comparison.change), np.nan, 0)
        yield from _with_and_without_gyroscope(_plus(stranger, hidden))


@cache
def _without_sober_walks(task: TaskName) -> Baseline:
    return Baseline(task=task)


def _with_and_without_gyroscope(comparison: Comparison) -> Iterator[tuple[Condition, Comparison]]:
    condition = condition_of(comparison)
    yield condition, comparison
    if condition == comparison.compared_with:
        without = _plus(
            comparison, np.where(TASKS[comparison.walk.task].needs_gyroscope, np.nan, 0)
        )
        yield condition_of(without), without


def _plus(comparison: Comparison, hidden: np.ndarray) -> Comparison:
    """Make the features unknown where `hidden` is NaN."""
    change, deviations = comparison.change + hidden, comparison.deviations + hidden
    return replace(comparison, change=change, deviations=deviations)
