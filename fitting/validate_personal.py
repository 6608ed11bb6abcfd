"""Print how much error the personal models save, beside what the true lines would save.

Each cohort of `dosed_people` is dosed with each disturbance, and trained on as a study is. The
errors are those of the later evenings. Savings are against the global model with the first baseline
alone, which is what someone with no labels gets.

The ceiling estimates each person's true dose-response line: how far a BAC really moves their score.
It is fitted to 54 further evening walks, and is no bound, since the feature adjustment is no line.
The made-up sensitivity is only a part of that line's slope.
"""

from dataclasses import asdict, replace
from datetime import UTC, date, timedelta

import numpy as np
from joblib import Parallel, delayed

from fitting import swaying
from fitting.disturbances import DISTURBANCES, Disturbance
from fitting.dosed_people import (
    FIRST_DAY,
    LABELLED_DAYS,
    TEST_DAYS,
    Cohort,
    DosedPerson,
    RealWalker,
    dose,
    load_cohorts,
)
from fitting.tables import print_table
from gaitcore import Baseline
from gaitcore.dose.days import day_span_s
from gaitcore.learning.cases import Case, Subject
from gaitcore.learning.models import GlobalModel, PersonalResponse, TrainedModel
from gaitcore.learning.personal import PersonalFit, fit_personal
from gaitcore.learning.time_of_day import EVENING_FROM_HOUR
from gaitcore.learning.training import fit_personal_models, train
from gaitcore.numerics.arrays import Floats
from gaitcore.person import Person
from gaitcore.scoring.predictions import predict
from gaitcore.timeline import ScoredWalks, state_at

_FIRST_TEST_DAY = FIRST_DAY + timedelta(LABELLED_DAYS)
_FIRST_FURTHER_DAY = _FIRST_TEST_DAY + timedelta(TEST_DAYS)
_STAGGERING_AMOUNT = 3
"""The amount of `fitting.disturbances` that is an amount of 1 in `fitting.swaying`."""

_VARIANTS = (
    "Global",
    "Own baseline",
    "And the line",
    "And the adjustment",
    "Made-up sensitivity",
    "True line",
)


def _moderate(disturb: Disturbance) -> Disturbance:
    return lambda rows, amount, rng: disturb(rows, amount / _STAGGERING_AMOUNT, rng)


_DISTURBANCES = DISTURBANCES | {
    each.__name__: _moderate(each)
    for each in (swaying.swaying, swaying.leaning, swaying.surging, swaying.reeling)
}
_LEFT_OUT = ("leaning", "surging", "reeling")
"""No choice about the personal models was made on these, nor on the cohort of short walks."""


def main() -> None:
    """Run every study, and print a table for single walks and one for the timeline."""
    cohorts = load_cohorts()
    print(", ".join(f"{len(walkers)} people: {name}" for name, walkers in cohorts.items()), "\n")
    studies = [(name, cohort) for name in _DISTURBANCES for cohort in cohorts]
    results = Parallel(n_jobs=-1)(
        delayed(_study_errors)(cohorts[cohort], cohort, name, seed)
        for seed, (name, cohort) in enumerate(studies)
    )
    rows = [*(f"`{name}`" for name in _DISTURBANCES), *cohorts, "left out", "all"]
    groups: dict[str, list[Floats]] = {name: [] for name in rows}
    for (name, cohort), errors in zip(studies, results, strict=True):
        left_out = ["left out"] if name in _LEFT_OUT and cohort == "short walks" else []
        for group in (f"`{name}`", cohort, *left_out, "all"):
            groups[group] += [] if errors is None else [errors]
    for column, title in enumerate(("Walks", "Timeline")):
        print_table(
            [title, "Studies", "Global, g/dL", *_VARIANTS[1:], "Share of the ceiling"],
            (_row(name, np.array(groups[name])[:, :, column]) for name in groups if groups[name]),
        )


def _row(name: str, errors: Floats) -> list[str]:
    """Format the mean errors of some studies, (studies, variants), as savings."""
    mean = errors.mean(axis=0)
    saved = dict(zip(_VARIANTS[1:], 1 - mean[1:] / mean[0], strict=True))
    shares = [*saved.values(), saved["And the adjustment"] / saved["True line"]]
    return [name, str(len(errors)), f"{mean[0]:.3f}", *(f"{each:.0%}" for each in shares)]


def _study_errors(walkers: list[RealWalker], cohort: Cohort, name: str, seed: int) -> Floats | None:
    """Return each variant's mean absolute error for walks and for the timeline: (variants, 2).

    Returns None if the disturbance shows too little for the global model to give a BAC.
    """
    rng, by_outing = np.random.default_rng(seed), cohort == "unscripted"
    people = [dose(each, _DISTURBANCES[name], rng, by_outing=by_outing) for each in walkers]
    baselines = {each.id: _grown_baseline(each) for each in people}
    labelled = [_subject(each, baselines[each.id], FIRST_DAY, _FIRST_TEST_DAY) for each in people]
    outcome = train(labelled)
    model = outcome.candidate
    personal = outcome.personal or fit_personal_models(model, labelled)
    if not (model and personal):
        return None
    further = [_subject(each, baselines[each.id], _FIRST_FURTHER_DAY, date.max) for each in people]
    true_lines = {key: _line(fit) for key, fit in fit_personal(model, further).items()}
    by_sensitivity = _lines_by_sensitivity(model, people, true_lines)
    errors = []
    for person in people:
        grown, fit = baselines[person.id], personal.get(person.id)
        variants = [
            (Baseline(person.baseline), None),
            (grown, None),
            (grown, _line(fit) if fit else None),
            (grown, fit.response if fit else None),
            (grown, by_sensitivity[person.id]),
            (grown, true_lines.get(person.id)),
        ]
        tested = [w for w in person.walks if _FIRST_TEST_DAY <= w.day < _FIRST_FURTHER_DAY]
        estimates = []
        for baseline, response in variants:
            trained = TrainedModel("v1", model, Person(), response)
            predictions = predict([each.walk for each in tested], baseline, trained)
            walks = ScoredWalks.from_predictions(predictions)
            estimates.append([walks.bac, state_at(walks, walks.end_s).bac])
        evening = np.array([each.hour >= EVENING_FROM_HOUR for each in tested])
        bac = np.array([each.bac for each in tested])
        errors.append(np.abs(np.nan_to_num(np.array(estimates)) - bac)[:, :, evening])
    return np.asarray(np.concatenate(errors, axis=2).mean(axis=2))


def _grown_baseline(person: DosedPerson) -> Baseline:
    """Return the baseline with each labelled sober walk added, from the next day on."""
    sober = [each for each in person.walks if each.day < _FIRST_TEST_DAY and not each.bac]
    known_from_s = [day_span_s(each.day, UTC)[1] for each in sober]
    return Baseline(
        [*person.baseline, *(each.walk for each in sober)],
        known_from_s=[-np.inf] * len(person.baseline) + known_from_s,
    )


def _subject(person: DosedPerson, baseline: Baseline, first: date, stop: date) -> Subject:
    """Return a person's walks from the first day up to, but without, the day `stop`."""
    walks = [each for each in person.walks if first <= each.day < stop]
    comparisons = baseline.compare_all([each.walk for each in walks])
    cases = [
        Case(comparison, each.bac, None, each.day, each.hour)
        for comparison, each in zip(comparisons, walks, strict=True)
    ]
    return Subject(person.id, Person(), cases)


def _line(fit: PersonalFit) -> PersonalResponse:
    return replace(fit.response, adjustment=None)


def _lines_by_sensitivity(
    model: GlobalModel, people: list[DosedPerson], true_lines: dict[str, PersonalResponse]
) -> dict[str, PersonalResponse]:
    """Return the population's line, with the slope that each made-up sensitivity predicts."""
    pairs = [(p.sensitivity, true_lines[p.id].slope) for p in people if p.id in true_lines]
    sensitivity, slope = np.array(pairs).T
    fit = np.polyfit(sensitivity, slope, 1)
    population = PersonalResponse(
        **asdict(next(iter(model.calibrations.values())).population_prior)
    )
    variance = float(np.var(slope - np.polyval(fit, sensitivity), ddof=2))
    return {
        each.id: replace(
            population,
            slope=float(np.polyval(fit, each.sensitivity)),
            slope_variance=variance,
            covariance=0,
        )
        for each in people
    }


if __name__ == "__main__":
    main()
