"""The starter model: how far a walk departs from sober walking, toward irregularity and sway.

It needs no labels. It detects unsteadiness, whatever the cause, and knows nothing of alcohol.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import fmean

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
    task = TASKS[comparison.walk.task]
    deviations = comparison.deviations[:, task.unsteady_columns]
    known = np.isfinite(deviations)
    weights = task.unsteady_weights
    return np.asarray(np.where(known, deviations, 0) @ weights / (known @ weights))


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
        estimates = []
        for comparison in comparisons:
            departures = departure_of(comparison)
            impairment = round(fmean(self._score(comparison, departures).tolist()), 4)
            mean = fmean(departures.tolist()) - REFERENCE_DEPARTURE * (1 - comparison.own_share)
            departure = round(mean / comparison.variation, 3)
            estimates.append(
                Estimate(impairment, level_of(impairment), "starter", VERSION, departure=departure)
            )
        return estimates

    def score(self, comparison: Comparison) -> Floats:
        """Score each window from 0 to 1. The bound keeps one turn or trip from deciding a walk."""
        return self._score(comparison, departure_of(comparison))

    def _score(self, comparison: Comparison, departure: Floats) -> Floats:
        limit = np.interp(comparison.own_share, [0, 1], [self.reference_limit, self.personal_limit])
        if self.stranger_limit and not comparison.has_baseline:
            limit = np.float64(self.stranger_limit)
        limit += _SHORT_WALK_MARGIN * (len(departure) ** -0.5 - _FULL_WALK_WINDOWS**-0.5)
        scores: Floats = 0.5 + 0.5 * np.tanh((departure - limit) / (2 * _SOFTNESS))
        return scores


@cache
def shipped_starter(task: TaskName = "passive") -> Starter:
    """Load the starter with the limits that come with the package."""
    return Starter(**load_fitted(TASKS[task].starter_file)["starter"])
