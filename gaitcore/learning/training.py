"""Train a candidate, put it through the gate, and personalise whichever model is then in use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from gaitcore.learning import cards, gate
from gaitcore.learning.cases import Subject, examples_of
from gaitcore.learning.checking import Checked, held_out
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.gate import PairedComparison
from gaitcore.learning.models import GlobalModel, LabelKind, Seen
from gaitcore.learning.needs import needs_of
from gaitcore.learning.personal import Personalisation, personalise
from gaitcore.learning.regressors import KINDS, Regressor
from gaitcore.numerics.arrays import Floats


@dataclass(frozen=True)
class TrainingResult:
    """The outcome of a training: the reason for it, the card, and any models to put in use."""

    reason: str
    card: dict[str, Any]
    promoted: GlobalModel | None = None
    personal: dict[str, Personalisation] | None = None
    """All the personal models for the global model that is now in use. None leaves them be."""


def train(
    subjects: Sequence[Subject],
    in_use: GlobalModel | None = None,
    labels: LabelKind = "alcohol",
    learners: Sequence[str] = ("forest",),
    *,
    accept_unlike_hours: bool = False,
) -> TrainingResult:
    """Fit a candidate with each learner, and promote the best if it passes the gate.

    `in_use` is None while the starter is. With `accept_unlike_hours`, a study without sober walks
    at its drinking hours can promote a model too. The same data always gives the same outcome.
    """
    given = sum(len(subject.cases) for subject in subjects)
    subjects = _usable(subjects)
    card = cards.describe_data(subjects, labels)
    card["data"]["walks_before_baseline"] = early = given - card["data"]["walks"]
    incumbent = in_use if in_use and in_use.labels == labels else None
    if reason := _too_little(subjects):
        if early:
            reason += f" Not counted: {early} walks from before their walker's baseline."
        return TrainingResult(reason, card, None, personalise_all(incumbent, subjects))

    validation = CrossValidation(subjects)
    tried = [
        (model, held_out(model, validation))
        for model in (_fit_global(validation, labels, name) for name in learners)
    ]
    card["candidates"] = {model.learner: cards.score_cases(validation, x) for model, x in tried}
    fresh = min(tried, key=lambda pair: validation.squared_errors(pair[1]).mean())
    candidate, estimates = _fresh_or_imported(validation, fresh, incumbent)
    card["kept_imported_model"] = candidate is incumbent
    rivals = gate.simple_rivals(validation)
    if incumbent and incumbent.calibrations:  # one of release 0.1.0 never faced the clock
        rivals["model_in_use"] = held_out(incumbent, validation)
    checked = Checked.of(candidate, validation)
    people = _personalise(checked.model, validation.subjects) or {}
    card |= cards.describe_results(validation, checked, rivals, people)

    objection = gate.objection_to(validation, estimates, rivals, len(tried))
    if not (objection or checked.model.calibrations):
        objection = "too few of the labelled walks were scored alike to size its intervals."
    unlike = "" if validation.like_hours.is_enough else f" {gate.describe_unlike_hours(validation)}"
    if in_use and in_use.calibrated and labels == "goggles":
        reason = "Not promoted: a model of goggles never replaces a calibrated one."
    elif objection:
        helpful = "; ".join(gate.helpful_data(subjects))
        reason = f"Not promoted: {objection} What would help: {helpful}.{unlike}"
        reason += _warning_about(incumbent, validation, rivals)
    elif unlike and not accept_unlike_hours:
        card["like_hours"]["can_be_accepted"] = True
        win = gate.describe_win(validation, estimates, rivals)
        reason = f"Not promoted, although {win}{unlike} Or a coordinator may accept it as it is."
    else:
        card["like_hours"]["accepted_without"] = bool(unlike)
        accepted = " A coordinator accepted it as it is." if unlike else ""
        reason = f"Promoted: {gate.describe_win(validation, estimates, rivals)}{unlike}{accepted}"
        return TrainingResult(reason, card, checked.model, people)
    return TrainingResult(reason, card, None, _personalise(incumbent, validation.subjects))


def recheck(subjects: Sequence[Subject], model: GlobalModel, *, at_like_hours: bool) -> str | None:
    """Put a model in use through the gate again. Returns why it fails, or None if it passes.

    `at_like_hours` says whether it had to pass at like hours when it was promoted.
    """
    subjects = _usable(subjects)
    if reason := _too_little(subjects):
        return reason
    validation = CrossValidation(subjects, at_like_hours=at_like_hours)
    if at_like_hours and not validation.like_hours.is_enough:
        return gate.describe_unlike_hours(validation)
    estimates = held_out(model, validation)
    objection = gate.objection_to(validation, estimates, gate.simple_rivals(validation))
    return objection and objection[0].upper() + objection[1:]


def personalise_all(
    model: GlobalModel | None, subjects: Sequence[Subject]
) -> dict[str, Personalisation] | None:
    """Fit everyone's own model beside a global one, or return None if that has no calibrations."""
    subjects = _usable(subjects)
    return _personalise(model, CrossValidation(subjects).subjects if model and subjects else [])


def _personalise(
    model: GlobalModel | None, weighed: Sequence[Subject]
) -> dict[str, Personalisation] | None:
    """Do as `personalise_all`, for subjects whose cases `CrossValidation` has already weighed."""
    if not (model and model.calibrations):
        return None
    return {s.id: own for s in weighed if (own := personalise(model, s))}


def _usable(subjects: Sequence[Subject]) -> list[Subject]:
    """Drop each person's walks from before they had a baseline, unless that is all of them.

    People tend to begin sober, so earlier walks would teach that having a baseline is drunk.
    """
    return [
        replace(s, cases=[case for case in s.cases if case.comparison.has_baseline] or s.cases)
        for s in subjects
        if s.cases
    ]


def _too_little(subjects: Sequence[Subject]) -> str | None:
    needs = needs_of([subject.bac for subject in subjects])
    missing = [f"{n.need} {n.what} (there are {n.have})" for n in needs if not n.is_met]
    return f"There is too little to train on. It takes {'; '.join(missing)}." if missing else None


def _fresh_or_imported(
    validation: CrossValidation, fresh: tuple[GlobalModel, Floats], incumbent: GlobalModel | None
) -> tuple[GlobalModel, Floats]:
    """Choose an imported model that is still unchecked, unless the new one is clearly better."""
    if incumbent is None or incumbent.is_checked:
        return fresh
    theirs = held_out(incumbent, validation)
    better = PairedComparison.of(validation, fresh[1], theirs).clears(gate.OVER_MODEL_IN_USE)
    return fresh if better else (incumbent, theirs)


def _warning_about(
    in_use: GlobalModel | None, validation: CrossValidation, rivals: dict[str, Floats]
) -> str:
    """Warn if the model in use fails at like hours, as one that never faced the clock may."""
    if not (in_use and in_use.is_checked and validation.like_hours.is_enough):
        return ""
    simple = dict(rivals)
    estimates = simple.pop("model_in_use", None)
    if estimates is None:  # one of release 0.1.0 is no rival
        estimates = held_out(in_use, validation)
    if not gate.objection_to(validation, estimates, simple):
        return ""
    return " The model in use does not pass on these labels either: consider rolling back."


def _fit(subjects: Sequence[Subject], learner: str, seed: int) -> Regressor:
    kind = KINDS[learner]
    return kind.fit(examples_of(subjects, kind.MAX_WINDOWS, seed, spectral=kind.SPECTRAL), seed)


def _fit_global(validation: CrossValidation, labels: LabelKind, learner: str) -> GlobalModel:
    subjects, fold_of = validation.subjects, validation.fold_of
    members = tuple(
        _fit([subject for subject in subjects if fold_of[subject.id] != fold], learner, fold)
        for fold in range(validation.folds)
    )
    seen = {s.id: Seen(fold_of[s.id], s.cases[-1].day) for s in subjects}
    return GlobalModel(members, labels, subjects[0].cases[0].comparison.walk.task, seen=seen)
