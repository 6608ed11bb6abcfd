"""A walk's log-likelihood ratio, unsteady against sober, from its departures and its context.

The ratio is the output of gradient-boosted trees, on the scale of log-odds. The trees are fitted on
matched pairs, each real recording beside a disturbed copy of itself. So context alone says nothing:
it only decides how much a departure means. The inputs' names are keys of `fitted/starter.json`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gaitcore.features.tasks import TASKS
from gaitcore.numerics.arrays import Floats, Ints
from gaitcore.numerics.trees import leaves_of
from gaitcore.scoring.baseline import Comparison
from gaitcore.scoring.departures import weighted_mean

TREE_DEPTH = 4

_TASK = TASKS["passive"]
_PACE_AND_FORCE = ("cadence_per_min", "bounce_m_s2")


def signs_of_unsteadiness(comparisons: Sequence[Comparison]) -> dict[str, Floats]:
    """Return the inputs in which the ratio is constrained to be monotone, for each walk.

    A turn or a kerb makes a few windows of a sober walk uneven, whereas unsteadiness leaves no
    window even. So the steadiest window counts beside the mean.
    """
    windows = _StackedWindows(comparisons)
    departures = weighted_mean(windows.z_scores, "passive")
    signs = {"departure": windows.mean(departures), "least_departure": windows.minimum(departures)}
    for name, column in zip(_TASK.unsteady, _TASK.unsteady_columns, strict=True):
        signs[f"{name}_from_baseline"] = windows.mean(windows.z_scores[:, column])
        signs[name] = windows.mean(windows.from_reference[:, column])
        signs[f"least_{name}"] = windows.minimum(windows.from_reference[:, column])
    return signs


def context_of(comparisons: Sequence[Comparison]) -> dict[str, Floats]:
    """Return the inputs that say what kind of walking it was, with a value for each walk."""
    windows = _StackedWindows(comparisons)
    context = {
        "seconds": np.array([each.walk.seconds for each in comparisons]),
        "bout_s": np.array([each.walk.context.bout_s for each in comparisons]),
        "walking_share": np.array([each.walk.context.walking_share for each in comparisons]),
        "has_baseline": np.array([float(each.has_baseline) for each in comparisons]),
        "own_share": np.array([each.own_share for each in comparisons]),
        "variation": np.array([each.variation for each in comparisons]),
    }
    usual = np.array([each.usual for each in comparisons])
    for name, column in zip(_TASK.similar, _TASK.columns(*_TASK.similar), strict=True):
        values = windows.from_reference[:, column]
        context[name] = mean = windows.mean(values)
        if name in _PACE_AND_FORCE:
            context[f"{name}_from_usual"] = mean - usual[:, column]
            context[f"{name}_sd"] = np.sqrt(np.maximum(windows.mean(values**2) - mean**2, 0))
    return context


@dataclass(frozen=True)
class LikelihoodRatio:
    """Boosted trees whose leaves add up to the log ratio. `leaves_of` describes the arrays."""

    inputs: tuple[str, ...]
    roots: Ints
    column: Ints
    threshold: Floats
    children: Ints
    value: Floats

    @classmethod
    def from_json(cls, fitted: dict[str, Any]) -> Self:
        """Build the trees from what `fitting.starter` wrote."""
        arrays = {name: np.array(values) for name, values in fitted.items() if name != "inputs"}
        return cls(tuple(fitted["inputs"]), **arrays)

    def of(self, comparisons: Sequence[Comparison]) -> Floats:
        """Return each walk's log-likelihood ratio, in natural logarithms."""
        return self.of_inputs(signs_of_unsteadiness(comparisons) | context_of(comparisons))

    def of_inputs(self, inputs: dict[str, Floats]) -> Floats:
        """Return each walk's log-likelihood ratio, given the trees' inputs by name."""
        table = np.column_stack([inputs[name] for name in self.inputs])
        trees = self.roots, self.column, self.threshold, self.children
        return np.asarray(self.value[leaves_of(table, *trees, TREE_DEPTH)].sum(axis=1))


class _StackedWindows:
    """The windows of several walks in one table, with summaries for each walk that ignore NaN."""

    def __init__(self, comparisons: Sequence[Comparison]) -> None:
        self.z_scores = np.concatenate([each.deviations for each in comparisons])
        self.from_reference = np.concatenate([each.from_reference for each in comparisons])
        self._walk_starts = np.cumsum([0, *(len(each.deviations) for each in comparisons[:-1])])

    def mean(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        total, count = np.add.reduceat(
            [np.where(known, values, 0), known], self._walk_starts, axis=1
        )
        return np.asarray(total / np.maximum(count, 1))

    def minimum(self, values: Floats) -> Floats:
        return np.nan_to_num(np.fmin.reduceat(values, self._walk_starts))
