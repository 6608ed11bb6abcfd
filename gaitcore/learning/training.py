"""Train a candidate, put it through the gate, and personalise whichever model is then in use."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from gaitcore.arrays import TINY, Floats
from gaitcore.learning import cards, gate
from gaitcore.learning.cases import Subject, examples_of
from gaitcore.learning.gate import Duel
from gaitcore.learning.held_out import Trial
from gaitcore.learning.intervals import Interval
from gaitcore.learning.models import GlobalModel, LabelKind, PersonalModel, Seen
from gaitcore.learning.personal import Personalisation, personalise, split_days
from gaitcore.learning.regressors import KINDS, Regressor, predict_walks
from gaitcore.learning.scales import drinks_bin_of
from gaitcore.learning.scores import score

MIN_REPORTED_WALKS = 20
"""With three drinks or more in the body, before predictions carry a drinks bin."""


@dataclass(frozen=True)
class Outcome:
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
) -> Outcome:
    """`in_use` is None while the starter is. The same data always gives the same outcome."""
    given = sum(len(subject.cases) for subject in subjects)
    subjects = [_from_first_baseline(subject) for subject in subjects if subject.cases]
    card = cards.describe_data(subjects, labels)
    early = card["data"]["walks_before_baseline"] = given - card["data"]["walks"]
    if missing := gate.missing_data(subjects):
        unused = f" Not counted: {early} walks from before their walker's baseline." * bool(early)
        return Outcome(
            f"There is too little to train on. It takes {'; '.join(missing)}.{unused}", card
        )
    trial = Trial(subjects)
    incumbent = in_use if in_use and in_use.labels == labels else None
    tried = [
        (model, _held_out(model, trial))
        for model in (_fit_global(trial, labels, name) for name in learners)
    ]
    card["candidates"] = {model.learner: score(each, trial.bac) for model, each in tried}
    fresh, estimates = min(tried, key=lambda pair: trial.squared_errors(pair[1]).mean())
    candidate, rivals = fresh, gate.simple_rivals(trial)
    if incumbent and incumbent.interval:
        rivals["model_in_use"] = _held_out(incumbent, trial)
    elif incumbent:  # imported: unless the new one is clearly better, this is its check
        theirs = _held_out(incumbent, trial)
        if not Duel.of(trial, estimates, theirs).clears(gate.OVER_MODEL_IN_USE):
            candidate, estimates = incumbent, theirs
    card["kept_imported_model"] = candidate is incumbent
    people = (_personalise_new if candidate is fresh else _personalise)(trial, candidate, estimates)
    candidate = _calibrate(candidate, trial, estimates)
    card |= cards.describe_results(trial, candidate, estimates, rivals, people)

    if in_use and in_use.calibrated and labels == "goggles":
        reason = "Not promoted: a model of goggles never replaces a calibrated one."
        return Outcome(reason, card)
    passed, reason = gate.judge(trial, estimates, rivals, len(tried))
    if passed:
        return Outcome(reason, card, candidate, _models(people))
    if incumbent and incumbent.interval:
        kept = _personalise(trial, incumbent, rivals["model_in_use"])
        return Outcome(reason, card, None, _models(kept))
    return Outcome(reason, card)


def _from_first_baseline(subject: Subject) -> Subject:
    """People tend to begin sober, so earlier walks would teach that having a baseline is drunk."""
    later = [case for case in subject.cases if case.comparison.has_baseline]
    return replace(subject, cases=later) if later else subject


def _fit(subjects: Sequence[Subject], learner: str, seed: int) -> Regressor:
    kind = KINDS[learner]
    return kind.fit(examples_of(subjects, kind.MOST_WINDOWS, seed, spectral=kind.SPECTRAL), seed)


def _fit_global(trial: Trial, labels: LabelKind, learner: str) -> GlobalModel:
    members = tuple(
        _fit(
            [subject for subject in trial.subjects if trial.fold_of[subject.id] != fold],
            learner,
            fold,
        )
        for fold in range(trial.folds)
    )
    seen = {s.id: Seen(trial.fold_of[s.id], s.cases[-1].day) for s in trial.subjects}
    return GlobalModel(members, labels, trial.subjects[0].cases[0].comparison.walk.task, seen=seen)


def _held_out(model: GlobalModel, trial: Trial) -> Floats:
    return np.concatenate([model.held_out(subject) for subject in trial.subjects])


def _calibrate(model: GlobalModel, trial: Trial, estimates: Floats) -> GlobalModel:
    reported = np.isfinite(trial.drinks)
    factor = None
    if (drinks_bin_of(trial.drinks[reported]) > 0).sum() >= MIN_REPORTED_WALKS:
        as_drinks = (trial.bac / trial.bac_per_drink)[reported]
        factor = float(as_drinks @ trial.drinks[reported] / (as_drinks @ as_drinks + TINY)) or None
    interval = Interval.fit(estimates, trial.bac, trial.weights)
    return replace(model, interval=interval, drinks_factor=factor)


def _personalise(trial: Trial, model: GlobalModel, held_out: Floats) -> dict[str, Personalisation]:
    """On the days that came after the model was trained."""
    usual_error, people = float(np.sqrt(trial.squared_errors(held_out).mean())), {}
    for subject in trial.subjects:
        seen = model.seen.get(subject.id)
        if split := split_days(subject, after=seen.until if seen else date.min):
            general = predict_walks(model.members, split.later.comparisons, subject.person)
            people[subject.id] = personalise(split, general, usual_error)
    return people


def _personalise_new(
    trial: Trial, model: GlobalModel, held_out: Floats
) -> dict[str, Personalisation]:
    """A new model has seen every day, so one that knows only the earlier days stands in for it."""
    splits = [split_days(subject) for subject in trial.subjects]
    if not any(splits):
        return {}
    earlier = [s.earlier if s else whole for s, whole in zip(splits, trial.subjects, strict=True)]
    stand_in = replace(model, members=(_fit(earlier, model.learner, seed=0),), seen={})
    return _personalise(trial, stand_in, held_out)


def _models(people: dict[str, Personalisation]) -> dict[str, PersonalModel | None]:
    return {key: result.model for key, result in people.items()}
