"""Train a candidate, put it through the gate, and personalise whichever model is then in use."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from gaitcore.learning import cards, gate
from gaitcore.learning.cases import Subject, examples_of
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.gate import PairedComparison
from gaitcore.learning.intervals import Interval
from gaitcore.learning.models import GlobalModel, LabelKind, PersonalModel, Seen
from gaitcore.learning.personal import Personalisation, personalise, split_days
from gaitcore.learning.regressors import KINDS, Regressor, predict_walks
from gaitcore.learning.scores import score
from gaitcore.numerics.arrays import TINY, Floats
from gaitcore.scoring.scales import drinks_bin_of

MIN_REPORTED_WALKS = 20
"""With three drinks or more in the body, before predictions carry a drinks bin."""


@dataclass(frozen=True)
class TrainingResult:
    """The outcome of a training: the reason for it, the card, and any models to put in use."""

    reason: str
    card: dict[str, Any]
    promoted: GlobalModel | None = None
    personal: dict[str, PersonalModel | None] = field(default_factory=dict)
    """For the global model that is now in use: each person whose vote was decided afresh."""


def train(
    subjects: Sequence[Subject],
    in_use: GlobalModel | None = None,
    labels: LabelKind = "alcohol",
    learners: Sequence[str] = ("forest",),
) -> TrainingResult:
    """Fit a candidate with each learner, and promote the best if it passes the gate.

    `in_use` is None while the starter is. The same data always gives the same outcome.
    """
    given = sum(len(subject.cases) for subject in subjects)
    subjects = [_from_first_baseline(subject) for subject in subjects if subject.cases]
    card = cards.describe_data(subjects, labels)
    early = given - card["data"]["walks"]
    card["data"]["walks_before_baseline"] = early
    if missing := gate.missing_data(subjects):
        reason = f"There is too little to train on. It takes {'; '.join(missing)}."
        if early:
            reason += f" Not counted: {early} walks from before their walker's baseline."
        return TrainingResult(reason, card)
    validation = CrossValidation(subjects)
    incumbent = in_use if in_use and in_use.labels == labels else None
    tried = [
        (model, _held_out(model, validation))
        for model in (_fit_global(validation, labels, name) for name in learners)
    ]
    card["candidates"] = {model.learner: score(each, validation.bac) for model, each in tried}
    fresh, estimates = min(tried, key=lambda pair: validation.squared_errors(pair[1]).mean())
    candidate, rivals = fresh, gate.simple_rivals(validation)
    if incumbent and incumbent.interval:
        rivals["model_in_use"] = _held_out(incumbent, validation)
    elif incumbent:  # imported: unless the new one is clearly better, this is its check
        theirs = _held_out(incumbent, validation)
        if not PairedComparison.of(validation, estimates, theirs).clears(gate.OVER_MODEL_IN_USE):
            candidate, estimates = incumbent, theirs
    card["kept_imported_model"] = candidate is incumbent
    if candidate is fresh:
        people = _personalise_new(validation, candidate, estimates)
    else:
        people = _personalise(validation, candidate, estimates)
    candidate = _calibrate(candidate, validation, estimates)
    card |= cards.describe_results(validation, candidate, estimates, rivals, people)

    if in_use and in_use.calibrated and labels == "goggles":
        reason = "Not promoted: a model of goggles never replaces a calibrated one."
        return TrainingResult(reason, card)
    passed, reason = gate.judge(validation, estimates, rivals, len(tried))
    if passed:
        return TrainingResult(reason, card, candidate, _models(people))
    if incumbent and incumbent.interval:
        kept = _personalise(validation, incumbent, rivals["model_in_use"])
        return TrainingResult(reason, card, None, _models(kept))
    return TrainingResult(reason, card)


def _from_first_baseline(subject: Subject) -> Subject:
    """Drop a person's walks from before they had a baseline, unless that is all of them.

    People tend to begin sober, so earlier walks would teach that having a baseline is drunk.
    """
    later = [case for case in subject.cases if case.comparison.has_baseline]
    return replace(subject, cases=later) if later else subject


def _fit(subjects: Sequence[Subject], learner: str, seed: int) -> Regressor:
    kind = KINDS[learner]
    return kind.fit(examples_of(subjects, kind.MAX_WINDOWS, seed, spectral=kind.SPECTRAL), seed)


def _fit_global(validation: CrossValidation, labels: LabelKind, learner: str) -> GlobalModel:
    members = tuple(
        _fit(
            [subject for subject in validation.subjects if validation.fold_of[subject.id] != fold],
            learner,
            fold,
        )
        for fold in range(validation.folds)
    )
    seen = {s.id: Seen(validation.fold_of[s.id], s.cases[-1].day) for s in validation.subjects}
    return GlobalModel(
        members, labels, validation.subjects[0].cases[0].comparison.walk.task, seen=seen
    )


def _held_out(model: GlobalModel, validation: CrossValidation) -> Floats:
    return np.concatenate([model.held_out(subject) for subject in validation.subjects])


def _calibrate(model: GlobalModel, validation: CrossValidation, estimates: Floats) -> GlobalModel:
    """Return the model with its interval, and its drinks factor if there are enough reports."""
    reported = np.isfinite(validation.drinks)
    factor = None
    if (drinks_bin_of(validation.drinks[reported]) > 0).sum() >= MIN_REPORTED_WALKS:
        as_drinks = (validation.bac / validation.bac_per_drink)[reported]
        slope = float(as_drinks @ validation.drinks[reported] / (as_drinks @ as_drinks + TINY))
        factor = slope if slope != 0 else None
    interval = Interval.fit(estimates, validation.bac, validation.weights)
    return replace(model, interval=interval, drinks_factor=factor)


def _personalise(
    validation: CrossValidation, model: GlobalModel, held_out: Floats
) -> dict[str, Personalisation]:
    """Fit personal models, tested on the days that came after the global model was trained."""
    usual_error, people = float(np.sqrt(validation.squared_errors(held_out).mean())), {}
    for subject in validation.subjects:
        seen = model.seen.get(subject.id)
        if split := split_days(subject, after=seen.until if seen else date.min):
            general = predict_walks(model.members, split.later.comparisons, subject.person)
            people[subject.id] = personalise(split, general, usual_error)
    return people


def _personalise_new(
    validation: CrossValidation, model: GlobalModel, held_out: Floats
) -> dict[str, Personalisation]:
    """Fit personal models for a global model that was just trained.

    A new model has seen every day, so one that knows only the earlier days stands in for it.
    """
    splits = [split_days(subject) for subject in validation.subjects]
    if not any(splits):
        return {}
    earlier = [
        s.earlier if s else whole for s, whole in zip(splits, validation.subjects, strict=True)
    ]
    stand_in = replace(model, members=(_fit(earlier, model.learner, seed=0),), seen={})
    return _personalise(validation, stand_in, held_out)


def _models(people: dict[str, Personalisation]) -> dict[str, PersonalModel | None]:
    return {key: result.model for key, result in people.items()}
