"""Measure the detector and the starter on people left out of the fit: `python -m fitting.validate`.

Prints the tables of docs/accuracy.md. Everything fitted is fitted again for each person, and for
each set, without them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import mean

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import roc_auc_score

from fitting import variations as vary
from fitting.corpus import Entry, as_recording, folds, load_corpus
from fitting.detector import fit_detector
from fitting.examples import DetectorExamples, make_examples
from fitting.reference import Measured, fit_reference, fit_starter, measure_sober
from gaitcore.analysis import Analysis
from gaitcore.features import MeasuredWalk, extract_features
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.baseline import Baseline
from gaitcore.scoring.predictions import predict
from gaitcore.signals.resampling import resample
from gaitcore.walking import find_walks


def _middle_15_s(rows: Floats) -> Floats:
    middle: Floats = rows[np.abs(rows[:, 0] - rows[-1, 0] / 2) <= 7.5]
    return middle


CHANGES: dict[str, Callable[[Floats], Floats]] = {
    "As recorded": lambda rows: rows,
    "Phone turned": lambda rows: vary.turned(rows, np.random.default_rng(0)),
    "Middle 15 s only": _middle_15_s,
    "20 Hz": lambda rows: vary.at_rate(rows, 20),
    "10 Hz": lambda rows: vary.at_rate(rows, 10),
    "15% slower": lambda rows: vary.at_tempo(rows, 0.85),
    "15% quicker": lambda rows: vary.at_tempo(rows, 1.15),
    "30% softer": lambda rows: vary.scaled(rows, 0.7),
    "30% harder": lambda rows: vary.scaled(rows, 1.3),
    "Gravity removed": lambda rows: vary.without_gravity(
        rows, rows[:, 4:] if rows[0, 4:].size else None
    ),
}


@dataclass(frozen=True)
class Outcome:
    """The analyses of one recording that was left out of the fit."""

    entry: Entry
    as_stranger: Analysis
    as_known: Analysis | None
    """With every other sober recording of the person as their baseline, unless this is one."""


def run_fold(
    left_out: list[Entry],
    corpus: list[Entry],
    examples: dict[bool, list[DetectorExamples]],
    measured: Measured,
    changes: list[str],
) -> dict[str, list[Outcome]]:
    """Fit everything without some people, and analyse their recordings under each change."""
    people = {entry.person for entry in left_out}
    rest = [entry for entry in corpus if entry.person not in people]
    networks = {
        has_gravity: fit_detector([e for e in group if e.person not in people])
        for has_gravity, group in examples.items()
    }
    reference = fit_reference(rest, measured)
    starter = fit_starter(rest, measured, reference)

    def measure(entry: Entry, change: str) -> tuple[float, list[MeasuredWalk]]:
        recording = as_recording(CHANGES[change](entry.rows))
        walks = find_walks(resample(recording), networks[recording.has_gravity])
        return recording.seconds, extract_features(walks)

    outcomes: dict[str, list[Outcome]] = {change: [] for change in changes}
    for change in changes:
        for _, own in folds(left_out, "person"):
            found = {entry.file: measure(entry, change) for entry in own}
            repeated = [e for e in own if e.set in ("acted", "oxford")]
            in_baseline = [e.file for e in repeated if not e.acted][::2]
            baseline = Baseline([w for file in in_baseline for w in found[file][1]], reference)
            for entry in own:
                seconds, walks = found[entry.file]
                stranger, known = (
                    Analysis(seconds, predict(walks, b, starter), ())
                    for b in (Baseline((), reference), baseline)
                )
                tested = bool(repeated) and entry.file not in in_baseline
                outcomes[change].append(Outcome(entry, stranger, known if tested else None))
    return outcomes


def figures(outcomes: list[Outcome], *, whole: bool) -> dict[str, str]:
    """Return one row of an accuracy table.

    Steps are compared only if the recordings are `whole`.
    """

    def kept(chosen: Callable[[Entry], bool]) -> float | None:
        analyses = [o.as_stranger for o in outcomes if chosen(o.entry)]
        total_s = sum(a.seconds for a in analyses)
        return sum(a.walking_seconds for a in analyses) / total_s if total_s else None

    def flagged(analyses: list[Analysis]) -> str:
        count = sum(a.level not in (None, "sober") for a in analyses)
        return f"{count} of {len(analyses)}" if analyses else "-"

    def percent(share: float | None) -> str:
        return "-" if share is None else f"{share:.1%}"

    others = {o.entry.activity for o in outcomes if o.entry.walking == "no"}
    shares = {name: kept(lambda e, name=name: e.activity == name) or 0 for name in sorted(others)}  # type: ignore[misc]
    worst = max(shares, key=shares.__getitem__, default=None)
    errors = [abs(o.as_stranger.steps / o.entry.steps - 1) for o in outcomes if o.entry.steps]
    known = [(o.entry, o.as_known) for o in outcomes if o.as_known]
    ranked = [(e.acted, a.impairment or 0) for e, a in known if e.set == "acted"]
    return {
        "Walking kept": percent(kept(lambda e: e.walking == "yes")),
        "Acted staggering kept": percent(kept(lambda e: e.acted)),
        "Other activity kept": percent(kept(lambda e: e.walking == "no")),
        "Worst of those": f"{shares[worst]:.1%} {worst}" if worst and shares[worst] else "-",
        "Step error": percent(mean(errors) if errors and whole else None),
        "Sober flagged, no baseline": flagged(
            [o.as_stranger for o in outcomes if o.entry.walking == "yes"]
        ),
        "Sober flagged, own baseline": flagged([a for e, a in known if not e.acted]),
        "Acted flagged": flagged([a for e, a in known if e.acted]),
        "AUC, acted": f"{roc_auc_score(*zip(*ranked, strict=True)):.2f}" if ranked else "-",
        "Stairs flagged": flagged(
            [o.as_stranger for o in outcomes if o.entry.activity == "stairs"]
        ),
    }


def _print_table(title: str, rows: dict[str, dict[str, str]]) -> None:
    names = list(next(iter(rows.values())))
    print("\n| " + " | ".join([title, *names]) + " |\n|" + " --- |" * (len(names) + 1))
    for label, row in rows.items():
        print("| " + " | ".join([label, *row.values()]) + " |")


def main() -> None:
    """Print the tables with each person left out, and with each set left out."""
    corpus = load_corpus()
    shared = corpus, {on: make_examples(corpus, on) for on in (True, False)}, measure_sober(corpus)
    parallel = Parallel(n_jobs=-1, max_nbytes=None)
    people = parallel(
        delayed(run_fold)(own, *shared, list(CHANGES)) for _, own in folds(corpus, "person")
    )
    _print_table(
        "Each person left out",
        {
            change: figures(
                [o for fold in people for o in fold[change]],
                whole=CHANGES[change] is not _middle_15_s,
            )
            for change in CHANGES
        },
    )
    sets = dict(folds(corpus, "set"))
    results = parallel(delayed(run_fold)(own, *shared, ["As recorded"]) for own in sets.values())
    _print_table(
        "Set left out",
        {
            name: figures(fold["As recorded"], whole=True)
            for name, fold in zip(sets, results, strict=True)
        },
    )


if __name__ == "__main__":
    main()
