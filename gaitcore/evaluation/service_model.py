"""Cross-validate the service's default model, by the functions that it trains and scores with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

from gaitcore.evaluation.cross_validation import OutOfFoldEstimates
from gaitcore.evaluation.dataset import Dataset
from gaitcore.evaluation.protocols import Fold
from gaitcore.evaluation.walks import TablePerson, TableWalk
from gaitcore.learning.cases import Case, Subject
from gaitcore.learning.models import TrainedModel
from gaitcore.learning.training import TrainingResult, fit_personal_models, train
from gaitcore.numerics.arrays import Floats, Ints
from gaitcore.scoring.baseline import Baseline
from gaitcore.scoring.predictions import Prediction, predict
from gaitcore.scoring.scales import BANDS, DRINKS_BINS, band_of
from gaitcore.timeline import ScoredWalks, state_at

SERVICE = "service"

SERVICE_ROWS = {
    "service-global": "The service's global model, with no personal model.",
    "service-personal": "The same with the person's labels: their personal model, and their"
    " labelled sober walks in their baseline.",
    "service-timeline": "The service's timeline at each walk, from earlier and later walks, with"
    " the person's labels if any.",
}
"""The description of each row of results that the service's model gives."""

_GLOBAL, _PERSONAL, _TIMELINE = range(len(SERVICE_ROWS))
"""The first axis of an array of estimates, in the order of `SERVICE_ROWS`."""

_BAC = 0
"""The BAC's place on the last axis of such an array. The drinks bin follows it."""


@dataclass(frozen=True)
class ServiceResult:
    """The service's estimates under one protocol, and what a reader should know of them."""

    estimates: dict[str, OutOfFoldEstimates]
    """By the names in `SERVICE_ROWS`. Each has only the windows that were given a BAC."""
    notes: list[str]


def cross_validate_service(
    people: dict[int, TablePerson], dataset: Dataset, folds: list[Fold], on_fold: Callable[[], None]
) -> ServiceResult:
    """Train on each fold's training walks, and give each test window its walk's estimate.

    No walk may have windows in both parts of a fold.
    """
    fold_of = np.full(len(dataset), -1)
    values = np.full((len(SERVICE_ROWS), len(dataset), 2), np.nan)
    jobs = (delayed(_run_fold)(people, dataset, *fold) for fold in folds)
    results = Parallel(n_jobs=-1, prefer="threads", return_as="generator")(jobs)
    outcomes = []
    for number, ((_, test), (outcome, found)) in enumerate(zip(folds, results, strict=True)):
        fold_of[test], values[:, test] = number, found
        outcomes.append(outcome)
        on_fold()
    estimates = {
        name: _as_estimates(dataset, own, fold_of)
        for name, own in zip(SERVICE_ROWS, values, strict=True)
        if np.isfinite(own[:, _BAC]).any()
    }
    promoted = sum(each.promoted is not None for each in outcomes)
    notes = [f"the service's model passed its gate in {promoted} of {len(folds)} folds."]
    notes += [each.reason for each in outcomes if each.promoted is None][:1]
    if without := int(np.isnan(values[_GLOBAL, fold_of >= 0, _BAC]).sum()):
        notes.append(f"It gave no BAC for {without:,} windows, which its figures leave out.")
    return ServiceResult(estimates, notes)


def _run_fold(
    people: dict[int, TablePerson], dataset: Dataset, train_rows: Ints, test_rows: Ints
) -> tuple[TrainingResult, Floats]:
    """Return the training, and each test row's BAC and drinks bin: (`SERVICE_ROWS`, rows, 2)."""

    def walk_of_rows(number: int, rows: Ints) -> Ints:
        return people[number].walk_at(dataset.time_s[rows[dataset.person[rows] == number]])

    labelled = {
        number: [person.walks[n] for n in np.unique(walk_of_rows(number, train_rows)) if n >= 0]
        for number, person in people.items()
    }
    subjects = [_subject(str(n), people[n], walks) for n, walks in labelled.items() if walks]
    outcome = train(subjects)
    found = np.full((len(SERVICE_ROWS), len(test_rows), 2), np.nan)
    if not (outcome.candidate and outcome.candidate.calibrated):
        return outcome, found
    personal = outcome.personal or fit_personal_models(outcome.candidate, subjects) or {}
    for number, person in people.items():
        walk_of_row = walk_of_rows(number, test_rows)
        tested, walk_index = np.unique(walk_of_row[walk_of_row >= 0], return_inverse=True)
        if not len(tested):
            continue
        walks = [person.walks[n].measured for n in tested]
        model = TrainedModel(SERVICE, outcome.candidate, person.body)
        predictions = predict(walks, _baseline(person, [], for_training=False), model)
        by_walk = np.full((len(SERVICE_ROWS), len(walks), 2), np.nan)
        by_walk[_GLOBAL] = _bac_and_drinks_bin(predictions)
        if labelled[number]:
            response = fit.response if (fit := personal.get(str(number))) else None
            model = TrainedModel(SERVICE, outcome.candidate, person.body, response)
            baseline = _baseline(person, labelled[number], for_training=False)
            predictions = predict(walks, baseline, model)
            by_walk[_PERSONAL] = _bac_and_drinks_bin(predictions)
        scored = ScoredWalks.from_predictions(predictions)
        by_walk[_TIMELINE, :, _BAC] = state_at(scored, scored.end_s).bac
        rows = np.flatnonzero(dataset.person[test_rows] == number)[walk_of_row >= 0]
        found[:, rows] = by_walk[:, walk_index]
    return outcome, found


def _subject(key: str, person: TablePerson, labelled: list[TableWalk]) -> Subject:
    baseline = _baseline(person, labelled, for_training=True)
    cases = [
        Case(baseline.compare(each.measured), each.bac, each.drinks, each.day, each.hour)
        for each in labelled
    ]
    return Subject(key, person.body, cases)


def _baseline(person: TablePerson, labelled: list[TableWalk], *, for_training: bool) -> Baseline:
    """Return the walks marked as baseline, and the walks labelled 0 from the person's next day on.

    As in the service, a marked walk always counts for scoring, and in training once it is over.
    """
    marked = [each.measured for each in person.walks if each.is_baseline]
    known_from_s = [each.end_s if for_training else -np.inf for each in marked]
    day_ends_s = {each.day: each.measured.end_s for each in person.walks}
    sober = [each for each in labelled if each.bac == 0]
    return Baseline(
        [*marked, *(each.measured for each in sober)],
        known_from_s=[*known_from_s, *(day_ends_s[each.day] for each in sober)],
        task=person.walks[0].measured.task,
    )


def _bac_and_drinks_bin(predictions: list[Prediction]) -> Floats:
    """Return each walk's BAC and the index of its drinks bin, with NaN for what it lacks."""
    index: dict[str | None, int] = {name: number for number, name in enumerate(DRINKS_BINS)}
    rows = [(each.estimate.bac, index.get(each.estimate.drinks_bin)) for each in predictions]
    return np.array(rows, dtype=np.float64)


def _as_estimates(dataset: Dataset, values: Floats, fold: Ints) -> OutOfFoldEstimates:
    rows = np.isfinite(values[:, _BAC])
    bac, drinks_bin = values[rows].T
    one_hot = 1.0 * np.equal.outer(drinks_bin, np.arange(len(DRINKS_BINS)))
    one_hot[np.isnan(drinks_bin)] = np.nan
    bands = np.eye(len(BANDS))[band_of(bac)]
    return OutOfFoldEstimates(dataset.rows(rows), bac * np.nan, bac, bands, one_hot, fold[rows])
