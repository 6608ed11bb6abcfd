"""Print the tables of docs/accuracy.md: `python -m fitting.validate`. It takes half an hour.

Everyone is analysed with numbers that were fitted without them: once with people left out a
sixth at a time, and once with their whole set left out.
"""

from collections.abc import Mapping

from joblib import Parallel, delayed

from fitting import robustness
from fitting.corpus import Entry, folds, load_corpus
from fitting.daily_life import Results, alerting, flagged, scored, try_person
from fitting.disturbances import DISTURBANCES
from fitting.held_out import Pipeline, TrainingData
from gaitcore.scoring.estimates import DRUNK_FROM

_GROUPS = 6
_LIMITS = (0.5, 0.7, DRUNK_FROM, 0.95)

Row = Mapping[str, float | None]


def validate(corpus: list[Entry], data: TrainingData) -> None:
    """Run every fold, and print the tables."""
    people = [own for _, own in folds(corpus, "person")]
    groups = [[entry for own in people[n::_GROUPS] for entry in own] for n in range(_GROUPS)]
    parallel = Parallel(n_jobs=-1, max_nbytes=None)
    by_group = parallel(delayed(_run_fold)(own, data, with_changes=True) for own in groups)
    by_set = parallel(
        delayed(_run_fold)(own, data, with_changes=False) for _, own in folds(corpus, "set")
    )
    strangers, of_new_sets = (
        [each for results, _ in part for each in results] for part in (by_group, by_set)
    )
    outcomes = [each for _, found in by_group for each in found]

    _print_table("Left out", {"Each person": _daily(strangers), "Each set": _daily(of_new_sets)})
    _print_table("Set left out", {results[0].set: _daily(results) for results, _ in by_set})
    _print_table("Limit", {str(limit): _hours(strangers, of_new_sets, limit) for limit in _LIMITS})
    _print_table(
        "Disturbance",
        {
            name: {
                "Flagged": flagged(strangers, name),
                "Hours that alert": alerting(strangers, DRUNK_FROM, name),
            }
            for name in DISTURBANCES
        },
    )
    _print_table(
        "Each person left out",
        {
            change: robustness.figures([each for each in outcomes if each.change == change])
            for change in robustness.CHANGES
        },
    )


def _run_fold(
    left_out: list[Entry], data: TrainingData, *, with_changes: bool
) -> tuple[list[Results], list[robustness.Outcome]]:
    gravity = (True, False) if with_changes else (True,)
    pipeline = Pipeline.without({entry.person for entry in left_out}, data, gravity)
    results = [
        try_person(own, pipeline, seed) for seed, (_, own) in enumerate(folds(left_out, "person"))
    ]
    return results, robustness.try_changes(left_out, pipeline) if with_changes else []


def _daily(people: list[Results]) -> Row:
    return {
        "Level walking scored": scored(people, "walk"),
        "Level walking flagged": flagged(people, "walk"),
        "Stairs flagged": flagged(people, "stairs"),
        "Indoors flagged": flagged(people, "indoors"),
        "Rides and runs scored": scored(people, "ride"),
        "Disturbed walks flagged": flagged(people, *DISTURBANCES),
        "Acted staggering flagged": flagged(people, "staggering"),
        "Sober hours that alert": alerting(people, DRUNK_FROM, "sober"),
        "Disturbed hours that alert": alerting(people, DRUNK_FROM, *DISTURBANCES),
        "Acted recordings that alert": alerting(people, DRUNK_FROM, "staggering"),
    }


def _hours(strangers: list[Results], of_new_sets: list[Results], limit: float) -> Row:
    return {
        "Sober hours": alerting(strangers, limit, "sober"),
        "The same, set left out": alerting(of_new_sets, limit, "sober"),
        "The same, no baseline": alerting(strangers, limit, "sober, no baseline"),
        "Disturbed hours": alerting(strangers, limit, *DISTURBANCES),
        "Acted recordings": alerting(strangers, limit, "staggering"),
    }


def _print_table(title: str, rows: Mapping[str, Row]) -> None:
    names = list(next(iter(rows.values())))
    print("\n| " + " | ".join([title, *names]) + " |\n|" + " --- |" * (len(names) + 1))
    for label, row in rows.items():
        cells = ("-" if share is None else f"{share:.1%}" for share in row.values())
        print("| " + " | ".join([label, *cells]) + " |")


def main() -> None:
    """Validate on all the recordings."""
    corpus = load_corpus()
    validate(corpus, TrainingData.of(corpus))


if __name__ == "__main__":
    main()
