"""The starter model: how far a walk departs from sober walking, toward irregularity and sway.

It needs no labels. It detects unsteadiness, whatever the cause, and knows nothing of alcohol.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.fitted import load_fitted
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.baseline import REFERENCE_DEPARTURE, Comparison
from gaitcore.scoring.estimates import Estimate, level_of

VERSION = "starter-2"

_SOFTNESS = 0.3
"""In standard deviations: how quickly a window's score rises from 0 to 1 around the limit."""

_SHORT_WALK_MARGIN = 0.55
_FULL_WALK_WINDOWS = 10
"""The mean of fewer windows strays further by chance, so a short walk has to depart further."""


def departure_of(comparison: Comparison) -> Floats:
    """Return each window's departure from sober walking toward irregularity and sway.

    It is a weighted mean of standard deviations.
    """
    return _departures(comparison.deviations, comparison.walk.task)


def _departures(deviations: Floats, task_name: TaskName) -> Floats:
    task = TASKS[task_name]
    watched, weights = deviations[:, task.unsteady_columns], task.unsteady_weights
    known = np.isfinite(watched)
    return np.asarray(np.where(known, watched, 0) @ weights / (known @ weights))


@dataclass(frozen=True)
class Starter:
    """The starter model.

    Its limits are the departures, in standard deviations, at which a window scores one half.
    """

    reference_limit: float
    personal_limit: float
    stranger_limit: float | None = None
    """For someone with no baseline at all, if it differs. Someone who has one meets the reference
    only in walks unlike their usual ones, and those are more often uneven when sober."""

    def estimate(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Return an estimate for each walk, from the mean of its windows' scores."""
        if not comparisons:
            return []
        sizes = np.array([len(each.deviations) for each in comparisons])
        deviations = np.concatenate([each.deviations for each in comparisons])
        windows = _departures(deviations, comparisons[0].walk.task)
        scores = _scores(windows, np.repeat([self._limit(each) for each in comparisons], sizes))
        means = np.add.reduceat([scores, windows], np.cumsum(sizes) - sizes, axis=1) / sizes
        estimates = []
        for each, (score, mean) in zip(comparisons, means.T.tolist(), strict=True):
            impairment = round(score, 4)
            departure = round(
                (mean - REFERENCE_DEPARTURE * (1 - each.own_share)) / each.variation, 3
            )
            estimates.append(
                Estimate(impairment, level_of(impairment), "starter", VERSION, departure=departure)
            )
        return estimates

    def score(self, comparison: Comparison) -> Floats:
        """Score each window from 0 to 1. The bound keeps one turn or trip from deciding a walk."""
        return _scores(departure_of(comparison), self._limit(comparison))

    def _limit(self, comparison: Comparison) -> float:
        share = comparison.own_share
        limit = share * self.personal_limit + (1 - share) * self.reference_limit
        if self.stranger_limit and not comparison.has_baseline:
            limit = self.stranger_limit
        shortness = len(comparison.deviations) ** -0.5 - _FULL_WALK_WINDOWS**-0.5
        return float(limit + _SHORT_WALK_MARGIN * shortness)


def _scores(departures: Floats, limits: float | Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh((departures - limits) / (2 * _SOFTNESS)))


@cache
def shipped_starter(task: TaskName = "passive") -> Starter:
    """Load the starter with the limits that come with the package."""
    return Starter(**load_fitted(TASKS[task].starter_file)["starter"])
