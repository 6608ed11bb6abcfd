"""Fit the starter on pairs of real and disturbed walking: `python -m fitting.starter`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from fitting.corpus import DAYS, EVERYDAY, RECORDINGS, save_fitted
from fitting.disturbances import DISTURBANCES
from fitting.pairs import AS_RECORDED, Trial, Version, Walker, measure_everyone
from gaitcore.features import MeasuredWalk
from gaitcore.numerics.arrays import Bools, Floats
from gaitcore.scoring.baseline import Baseline
from gaitcore.scoring.departures import walk_departures
from gaitcore.scoring.likelihood_ratio import (
    TREE_DEPTH,
    LikelihoodRatio,
    context_of,
    signs_of_unsteadiness,
)
from gaitcore.scoring.predictions import compare
from gaitcore.scoring.starter import Starter, evidence_cap, severity

SOBER_FLAGGED = 0.004
"""The share of the fitted sober walking on request whose walks are flagged. New people's are
flagged about three times as often."""

_TREES = 150
_KIND_WEIGHTS = {"hour": 3.0, "walk": 1.0, "indoors": 1.0, "staggering": 8.0}
"""Unscripted life counts for most. Acted staggering has no twin, and there is very little of it."""
_STRONG_SHARE = 0.7
"""Of the disturbed copies' weight. The rest goes to the moderate ones."""
_SOBER_STRANGER_WEIGHT = 0.55
_UNSTEADY_STRANGER_WEIGHT = 0.27
"""Of a case without a baseline. They differ, so that the trees are more cautious there: some people
always walk unevenly, and only a baseline can tell."""
_TOTAL_WEIGHT = 25_000
"""The penalty on the leaves is set beside this."""


class Case(NamedTuple):
    """One version of a trial, compared with the person's baseline or with none."""

    walker: Walker
    trial: Trial
    version: Version
    with_baseline: bool
    rows: slice
    """Its walks' rows in the table."""

    @property
    def walks(self) -> list[MeasuredWalk]:
        return self.trial.walks[self.version]

    @property
    def is_unsteady(self) -> bool:
        return self.version.name in DISTURBANCES or self.trial.kind == "staggering"


@dataclass(frozen=True)
class Examples:
    """A table of the ratio's inputs, with a row for each walk of each case."""

    cases: list[Case]
    signs: dict[str, Floats]
    context: dict[str, Floats]
    departures: Floats
    evidence_cap: Floats

    @classmethod
    def of(cls, walkers: Sequence[Walker]) -> Self:
        """Compare everyone's walks with their baseline, and with none."""
        cases, signs, context, departures, caps, stop = [], [], [], [], [], 0
        for walker in walkers:
            for with_baseline in (True, False) if walker.sober else (False,):
                baseline, comparisons = Baseline(walker.sober if with_baseline else ()), []
                for trial, version, walks in _versions(walker):
                    rows = slice(stop, stop := stop + len(walks))
                    cases.append(Case(walker, trial, version, with_baseline, rows))
                    comparisons += compare(walks, baseline)
                if comparisons:
                    signs.append(signs_of_unsteadiness(comparisons))
                    context.append(context_of(comparisons))
                    departures.append(walk_departures(comparisons))
                    caps.append(evidence_cap(comparisons, departures[-1]))
        return cls(
            cases,
            _joined(signs),
            _joined(context),
            np.concatenate(departures),
            np.concatenate(caps),
        )

    def for_each_walk(self, of_cases: Sequence[Any]) -> np.ndarray:
        """Repeat each case's value for each of its walks."""
        return np.repeat(of_cases, [len(case.walks) for case in self.cases])


def fit_starter(examples: Examples, chosen: Bools) -> Starter:
    """Fit the trees on the chosen rows, and then the severity at which a walk is flagged."""
    inputs, seconds = examples.signs | examples.context, examples.context["seconds"]
    unsteady = examples.for_each_walk([case.is_unsteady for case in examples.cases])
    weights = chosen * seconds * examples.for_each_walk(_case_weights(examples.cases))
    used = weights > 0
    boosted = HistGradientBoostingClassifier(
        learning_rate=0.07,
        max_iter=_TREES,
        max_depth=TREE_DEPTH,
        min_samples_leaf=200,
        l2_regularization=20,
        max_features=0.3,
        max_bins=63,
        monotonic_cst=[int(name in examples.signs) for name in inputs],
        early_stopping=False,
        random_state=0,
    )
    table = np.column_stack(list(inputs.values()))
    boosted.fit(table[used], unsteady[used], weights[used] * _TOTAL_WEIGHT / weights.sum())
    ratio = _as_arrays(boosted, tuple(inputs))
    sober = used & examples.for_each_walk(
        [case.version == AS_RECORDED and case.trial.kind == "walk" for case in examples.cases]
    )
    limit = np.quantile(
        severity(ratio.of_inputs(inputs), examples.departures)[sober],
        1 - SOBER_FLAGGED,
        weights=seconds[sober],
        method="inverted_cdf",
    )
    return Starter(ratio, round(float(limit), 2))


def _versions(walker: Walker) -> Iterator[tuple[Trial, Version, list[MeasuredWalk]]]:
    return ((trial, *pair) for trial in walker.trials for pair in trial.walks.items())


def _joined(tables: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}


def _case_weights(cases: list[Case]) -> list[float]:
    """Weigh a recording as much as all its disturbed copies together.

    A set's weight grows only with the square root of its length.
    """
    seconds: Counter[str] = Counter()
    for case in cases:
        if case.version == AS_RECORDED and not case.with_baseline:
            seconds[case.walker.set] += round(sum(walk.seconds for walk in case.walks))
    return [
        _KIND_WEIGHTS.get(case.trial.kind, 0)
        * _version_weight(case.version)
        * _baseline_weight(case)
        / np.sqrt(max(seconds[case.walker.set], 1))
        for case in cases
    ]


def _version_weight(version: Version) -> float:
    if version.name in DISTURBANCES:
        return (_STRONG_SHARE if version.is_strong else 1 - _STRONG_SHARE) / len(DISTURBANCES)
    return float(version == AS_RECORDED)


def _baseline_weight(case: Case) -> float:
    if case.with_baseline:
        return 1
    return _UNSTEADY_STRANGER_WEIGHT if case.is_unsteady else _SOBER_STRANGER_WEIGHT


def _as_arrays(boosted: Any, inputs: tuple[str, ...]) -> LikelihoodRatio:
    """Copy scikit-learn's trees, which it offers only through private attributes."""
    trees = [predictor.nodes for (predictor,) in boosted._predictors]
    sizes, nodes = [len(tree) for tree in trees], np.concatenate(trees)
    roots, is_leaf = np.cumsum([0, *sizes[:-1]]), nodes["is_leaf"] == 1
    children = np.column_stack([nodes["left"], nodes["right"]]) + np.repeat(roots, sizes)[:, None]
    value = nodes["value"] + boosted._baseline_prediction.item() / len(trees)
    return LikelihoodRatio(
        inputs,
        roots,
        column=nodes["feature_idx"].astype(np.int64),
        threshold=nodes["num_threshold"].round(4),
        children=np.where(is_leaf[:, None], np.arange(len(nodes))[:, None], children),
        value=np.where(is_leaf, value, 0).round(4),
    )


def save_starter(starter: Starter) -> None:
    """Write a starter as the one that is shipped."""
    ratio = {name: np.asarray(values).tolist() for name, values in vars(starter.ratio).items()}
    content = {"starter": {"unsteady_from": starter.unsteady_from, "ratio": ratio}}
    save_fitted("starter", content, RECORDINGS, EVERYDAY, DAYS)


def main() -> None:
    """Fit the starter on everyone, and write it."""
    examples = Examples.of(measure_everyone())
    save_starter(fit_starter(examples, examples.for_each_walk([True] * len(examples.cases))))


if __name__ == "__main__":
    main()
