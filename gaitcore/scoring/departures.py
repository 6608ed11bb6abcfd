"""A walk's departure from sober walking: the mean z-score of its irregularity and sway."""

from collections.abc import Sequence

import numpy as np

from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.baseline import REFERENCE_DEPARTURE, Comparison


def departure_of(comparison: Comparison) -> Floats:
    """Return each window's raw departure: a weighted mean of its features' z-scores.

    The starter's trees and the trained models take this, without the corrections that
    `walk_departures` makes.
    """
    return weighted_mean(comparison.deviations, comparison.walk.task)


def log_ratios_to_usual(comparisons: Sequence[Comparison]) -> Floats:
    """Return each walk's mean log ratio to all of the person's sober walking.

    The features and their weights are those of a departure. Unlike a departure, the ratio takes
    nothing from the reference where few of the person's windows are similar.
    """
    return _walk_means([each.from_reference - each.usual for each in comparisons], comparisons)


def walk_departures(comparisons: Sequence[Comparison]) -> Floats:
    """Return each walk's departure: its windows' mean, divided by the person's variation.

    Even a sober walk departs a little from the reference. That bias is subtracted first, in
    proportion to the reference's weight in the comparison.
    """
    means = _walk_means([each.deviations for each in comparisons], comparisons)
    reference_shares = 1 - np.array([each.own_share for each in comparisons])
    variations = np.array([each.variation for each in comparisons])
    return np.asarray((means - REFERENCE_DEPARTURE * reference_shares) / variations)


def _walk_means(tables: list[Floats], comparisons: Sequence[Comparison]) -> Floats:
    """Return the mean of `weighted_mean` over each walk's table of (windows, features)."""
    if not tables:
        return np.empty(0)
    sizes = np.array([len(table) for table in tables])
    by_window = weighted_mean(np.concatenate(tables), comparisons[0].walk.task)
    return np.asarray(np.add.reduceat(by_window, np.cumsum(sizes) - sizes) / sizes)


def weighted_mean(values: Floats, task_name: TaskName) -> Floats:
    """Return each row's weighted mean of the task's features of unsteadiness, ignoring NaN."""
    task = TASKS[task_name]
    selected, weights = values[:, task.unsteady_columns], task.unsteady_weights
    known = np.isfinite(selected)
    return np.asarray(np.where(known, selected, 0) @ weights / (known @ weights))
