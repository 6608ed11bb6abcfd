"""Print the tables on alerts and walks of docs/accuracy.md: `python -m fitting.validate`.

Everyone is scored by a starter that was fitted without them: once with people left out, once with
their whole set left out, and once with each disturbance left out too.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from joblib import Parallel, delayed

from fitting.daily_life import Scene, scenes_of
from fitting.disturbances import DISTURBANCES, USED_BY
from fitting.pairs import AS_RECORDED, SAMPLED, Version, measure_everyone
from fitting.starter import Case, Examples, fit_starter
from fitting.tables import print_table
from gaitcore.numerics.arrays import Bools, Floats
from gaitcore.scoring.estimates import DRUNK_FROM, TIPSY_FROM

_GROUPS = 4
_LIMITS = (TIPSY_FROM, 0.7, DRUNK_FROM, 0.95)

_DISTURBED = tuple(map(Version, DISTURBANCES))
_SOBER = (AS_RECORDED,)


class Hours(NamedTuple):
    """Which scenes a figure is about."""

    kinds: tuple[str, ...]
    versions: tuple[Version, ...] = _SOBER
    with_baseline: bool = True

    def holds(self, scene: Scene) -> bool:
        """Return whether a scene is one of them."""
        same_baseline = scene.last.with_baseline == self.with_baseline
        return same_baseline and scene.kind in self.kinds and scene.last.version in self.versions


_UNSCRIPTED = ("first day", "week")
_FIGURES = {
    "Week: sober hours": Hours(("week",)),
    "Week: the same, one minute in five": Hours(("week",), (SAMPLED,)),
    "Week: disturbed spells": Hours(("week",), _DISTURBED),
    "First day: sober hours": Hours(("first day",)),
    "First day: disturbed hours": Hours(("first day",), _DISTURBED),
    "No baseline: sober hours": Hours(("first day",), with_baseline=False),
    "No baseline: disturbed hours": Hours(("first day",), _DISTURBED, with_baseline=False),
    "On request: sober hours": Hours(("on request",)),
    "On request: disturbed hours": Hours(("on request",), _DISTURBED),
    "On request: acted hours": Hours(("acted",)),
}
_WALKS = {
    "Level walking": ("walk", _SOBER),
    "Stairs": ("stairs", _SOBER),
    "Moving about indoors": ("indoors", _SOBER),
    "Unscripted hours": ("hour", _SOBER),
    "Disturbed level walking": ("walk", _DISTURBED),
    "Acted staggering": ("staggering", _SOBER),
}


@dataclass(frozen=True)
class Outcome:
    """What the starters of some folds made of the walks that each had left out."""

    evidence: Floats
    flagged: Bools
    peaks: list[tuple[Scene, float]]

    @classmethod
    def of(
        cls,
        examples: Examples,
        scenes: list[Scene],
        fold_of: Callable[[Case], object],
        without: Collection[str] = (),
    ) -> Self:
        """Fit without each fold of the cases in turn, and always without some disturbances."""
        folds = examples.for_each_walk([str(fold_of(case)) for case in examples.cases])
        kept = examples.for_each_walk([case.version.name not in without for case in examples.cases])
        names = [name for name in np.unique(folds) if name != "None"]
        jobs = (delayed(fit_starter)(examples, kept & (folds != name)) for name in names)
        evidence, flagged = np.zeros(len(folds)), np.zeros(len(folds), dtype=bool)
        for name, starter in zip(names, Parallel(-1, prefer="threads")(jobs), strict=True):
            own, inputs = folds == name, (examples.signs | examples.context).items()
            evidence[own] = starter.ratio.of_inputs({key: values[own] for key, values in inputs})
            flagged[own] = starter.impairments(evidence, examples.departures)[own] >= TIPSY_FROM
        evidence = np.minimum(evidence, examples.evidence_cap)
        return cls(evidence, flagged, [(scene, scene.peak(evidence)) for scene in scenes])

    def over(self, hours: Hours, limit: float = DRUNK_FROM, only_set: str | None = None) -> str:
        """Say how many of some hours reach a limit."""
        over = [
            peak >= limit
            for scene, peak in self.peaks
            if hours.holds(scene) and only_set in (None, scene.last.walker.set)
        ]
        return f"{np.mean(over):.1%} of {len(over)}" if over else "-"

    def share_flagged(self, cases: Sequence[Case]) -> str:
        """Say how much of some cases' recorded time is in walks that are flagged."""
        flagged_s = sum(
            np.dot([walk.seconds for walk in case.walks], self.flagged[case.rows]) for case in cases
        )
        return f"{flagged_s / sum(case.trial.seconds for case in cases):.1%}"


def validate(examples: Examples) -> None:
    """Run every fold, and print the tables."""
    real = [case for case in examples.cases if case.walker.set != "simulated"]
    numbers = {key: n for n, key in enumerate(dict.fromkeys(id(case.walker) for case in real))}
    scenes = scenes_of(real)

    def group_of(case: Case) -> int | None:
        return numbers[id(case.walker)] % _GROUPS if id(case.walker) in numbers else None

    def set_of(case: Case) -> str | None:
        return case.walker.set if id(case.walker) in numbers else None

    both = people, sets = [Outcome.of(examples, scenes, fold) for fold in (group_of, set_of)]
    print_table(
        ["Over the limit", "People left out", "Set left out"],
        ([name, *(each.over(hours) for each in both)] for name, hours in _FIGURES.items()),
    )
    compared = [Hours((kind,), each) for kind in _UNSCRIPTED for each in (_SOBER, _DISTURBED)]
    print_table(
        ["Limit", "First day: sober", "Disturbed", "Week: sober", "Disturbed"],
        ([str(limit), *(people.over(hours, limit) for hours in compared)] for limit in _LIMITS),
    )
    every_kind = [Hours((*_UNSCRIPTED, "on request"), each) for each in (_SOBER, _DISTURBED)]
    print_table(
        ["Set left out", "Sober hours", "Disturbed hours"],
        (
            [name, *(sets.over(hours, only_set=name) for hours in every_kind)]
            for name in sorted({scene.last.walker.set for scene in scenes})
        ),
    )
    print_table(
        ["Disturbance left out", "Unscripted: sober", "Disturbed", "On request: disturbed"],
        (_without_disturbance(examples, scenes, group_of, each) for each in _DISTURBED),
    )
    chosen = {
        name: [c for c in real if c.with_baseline and c.trial.kind == kind and c.version in each]
        for name, (kind, each) in _WALKS.items()
    }
    print_table(
        ["Time flagged", "People left out", "Set left out"],
        ([name, *(each.share_flagged(cases) for each in both)] for name, cases in chosen.items()),
    )


def _without_disturbance(
    examples: Examples, scenes: list[Scene], fold_of: Callable[[Case], object], version: Version
) -> list[str]:
    figures = [Hours(_UNSCRIPTED), *(Hours(k, (version,)) for k in (_UNSCRIPTED, ("on request",)))]
    wanted = [scene for scene in scenes if any(hours.holds(scene) for hours in figures)]
    outcome = Outcome.of(
        examples, wanted, fold_of, without={version.name, *USED_BY.get(version.name, ())}
    )
    return [version.name, *map(outcome.over, figures)]


def main() -> None:
    """Validate on all the recordings."""
    validate(Examples.of(measure_everyone()))


if __name__ == "__main__":
    main()
