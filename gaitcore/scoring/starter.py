"""The starter model, which estimates whether a walk was unsteady.

The starter needs no labels. It detects unsteadiness of any cause, and knows nothing of alcohol.

    evidence = min(log-likelihood ratio, evidence cap)
    severity = log-likelihood ratio + 1.5 * departure
    impairment = logistic(severity - limit)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.fitted import load_fitted
from gaitcore.numerics.arrays import Floats, log_odds, logistic
from gaitcore.scoring.baseline import Comparison
from gaitcore.scoring.departures import departure_of, log_ratios_to_usual, walk_departures
from gaitcore.scoring.estimates import Estimate, Model, level_of
from gaitcore.scoring.likelihood_ratio import LikelihoodRatio

VERSION = "starter-3"

_SEVERITY_PER_DEPARTURE = 1.5
"""In log-odds for each standard deviation of departure."""

_CAP_PER_LOG_RATIO = 7.0
"""With a baseline: the evidence cap, in log-odds for each unit of log ratio to the usual walk."""

_CAP_PER_DEPARTURE = 3.5
"""Without a baseline: the cap, in log-odds for each standard deviation of excess departure."""

_UNEVEN_WALKERS_DEPARTURE = 1.3
"""In standard deviations: how far from the reference some sober people's usual walk lies. Only
departure beyond this is in excess."""

_GUIDED_LOGISTIC_SCALE = 0.3
"""In standard deviations: the scale of the logistic curve that scores a guided walk's window."""

_GUIDED_STANDARD_ERROR_MARGIN = 0.55
"""In standard deviations. The standard error of a mean grows as 1 / sqrt(windows), so a guided
walk's limit moves by this margin times the change in 1 / sqrt(windows)."""

_GUIDED_NOMINAL_WINDOWS = 10
"""The number of windows for which a guided walk's limit holds unchanged."""

_GUIDED_MAX_PROBABILITY = 0.999
"""The bound on a guided walk's impairment and on its complement, for finite log-odds."""


@dataclass(frozen=True)
class Starter:
    """The starter for ordinary walking. Its evidence is the walk's log-likelihood ratio."""

    ratio: LikelihoodRatio
    unsteady_from: float
    """The limit: the `severity`, in log-odds, at which a walk's impairment is one half."""

    def estimate(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Return an estimate for each walk."""
        if not comparisons:
            return []
        log_ratios, departures = self.ratio.of(comparisons), walk_departures(comparisons)
        evidence = np.minimum(log_ratios, evidence_cap(comparisons, departures))
        return _estimates(self.impairments(log_ratios, departures), evidence, departures)

    def impairments(self, log_ratios: Floats, departures: Floats) -> Floats:
        """Return each walk's impairment, from 0 to 1."""
        return logistic(severity(log_ratios, departures) - self.unsteady_from)


def evidence_cap(comparisons: Sequence[Comparison], departures: Floats) -> Floats:
    """Return the upper bound on each walk's evidence, in log-odds. The bound is at least 0.

    Some people always walk unevenly, or carry the phone loosely, and all their walks then err
    alike. So a walk counts only by what it exceeds the person's usual walk, or without a baseline,
    the usual walk of such people.
    """
    with_baseline = _CAP_PER_LOG_RATIO * log_ratios_to_usual(comparisons)
    without_baseline = _CAP_PER_DEPARTURE * (departures - _UNEVEN_WALKERS_DEPARTURE)
    return np.where(
        [each.has_baseline for each in comparisons], with_baseline, without_baseline
    ).clip(min=0)


def severity(log_ratios: Floats, departures: Floats) -> Floats:
    """Return how unsteady each walk looked, in log-odds.

    The likelihood ratio levels off once a departure is beyond doubt. So the size of the departure
    counts too, which also flags a plain stagger in a context where one walk proves little.
    """
    return log_ratios + _SEVERITY_PER_DEPARTURE * departures


@dataclass(frozen=True)
class GuidedStarter:
    """The starter for guided walks. Its evidence is the log-odds of the walk's impairment.

    Its limits are the departures, in standard deviations, at which a window scores one half.
    """

    reference_limit: float
    personal_limit: float

    def estimate(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Return an estimate for each walk, from the mean of its windows' scores."""
        impairments = np.array([self._impairment(each) for each in comparisons])
        evidence = log_odds(impairments.clip(1 - _GUIDED_MAX_PROBABILITY, _GUIDED_MAX_PROBABILITY))
        return _estimates(impairments, evidence, walk_departures(comparisons))

    def _impairment(self, comparison: Comparison) -> float:
        """Return the mean of the windows' scores. Each is bounded, so one trip cannot decide it."""
        share = comparison.own_share
        limit = share * self.personal_limit + (1 - share) * self.reference_limit
        excess_error = len(comparison.deviations) ** -0.5 - _GUIDED_NOMINAL_WINDOWS**-0.5
        limit += _GUIDED_STANDARD_ERROR_MARGIN * excess_error
        return float(logistic((departure_of(comparison) - limit) / _GUIDED_LOGISTIC_SCALE).mean())


def _estimates(impairments: Floats, evidence: Floats, departures: Floats) -> list[Estimate]:
    rows = np.column_stack([impairments.round(4), evidence.round(3), departures.round(3)])
    return [
        Estimate(score, level_of(score), "starter", VERSION, departure=departure, evidence=ratio)
        for score, ratio, departure in rows.tolist()
    ]


@cache
def shipped_starter(task: TaskName = "passive") -> Model:
    """Load the starter that comes with the package."""
    fitted = load_fitted(TASKS[task].starter_file)["starter"]
    if task == "tandem":
        return GuidedStarter(**fitted)
    return Starter(LikelihoodRatio.from_json(fitted["ratio"]), fitted["unsteady_from"])
