"""Train a candidate, test it at the gate, and fit personal models for the model then in use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from gaitcore.learning import cards, gate
from gaitcore.learning.cases import Subject, sample_training_set
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.gate import PairedComparison
from gaitcore.learning.models import FoldAssignment, GlobalModel, LabelKind
from gaitcore.learning.out_of_fold import calibrate, uncalibrated_estimates
from gaitcore.learning.personal import PersonalFit, fit_personal
from gaitcore.learning.regressors import LEARNERS, Regressor
from gaitcore.learning.requirements import sample_size_requirements
from gaitcore.numerics.arrays import Floats


@dataclass(frozen=True)
class TrainingResult:
    """The outcome of a training: the reason for it, the card, and any models to put in use."""

    reason: str
    card: dict[str, Any]
    promoted: GlobalModel | None = None
    personal: dict[str, PersonalFit] | None = None
    """All the personal models for the global model that is now in use. None keeps the old ones."""
    candidate: GlobalModel | None = None
    """The model that went to the gate, whether or not it passed. None with too few labels."""


def train(
    subjects: Sequence[Subject],
    in_use: GlobalModel | None = None,
    labels: LabelKind = "alcohol",
    learners: Sequence[str] = ("forest",),
    *,
    accept_without_overlap: bool = False,
) -> TrainingResult:
    """Fit a candidate with each learner, and promote the best if it passes the gate.

    `in_use` is None while the starter is in use. With `accept_without_overlap`, a study without
    sober walks at its drinking hours, or on its drinking nights, can promote a model too. The
    outcome is deterministic.
    """
    all_walks = sum(len(subject.cases) for subject in subjects)
    subjects = _without_walks_before_baseline(subjects)
    card = cards.describe_data(subjects, labels)
    card["data"]["walks_before_baseline"] = dropped = all_walks - card["data"]["walks"]
    incumbent = in_use if in_use and in_use.labels == labels else None
    if reason := _unmet_requirements(subjects):
        if dropped:
            reason += f" Not counted: {dropped} walks from before their walker's baseline."
        return TrainingResult(reason, card, None, fit_personal_models(incumbent, subjects))

    validation = CrossValidation(subjects)
    candidates = [
        (model, uncalibrated_estimates(model, validation))
        for model in (_fit_global(validation, labels, name) for name in learners)
    ]
    card["candidates"] = {
        model.learner: cards.score_cases(validation, x) for model, x in candidates
    }
    best_new = min(candidates, key=lambda pair: validation.mse_by_person(pair[1]).mean())
    candidate, estimates = _new_or_imported(validation, best_new, incumbent)
    card["kept_imported_model"] = candidate is incumbent
    rivals = gate.simple_rivals(validation)
    if incumbent and incumbent.calibrations:  # one of release 0.1.0 was never adjusted for time
        rivals["model_in_use"] = uncalibrated_estimates(incumbent, validation)
    result = calibrate(candidate, validation)
    personal = _fit_personal_models(result.model, validation.subjects) or {}
    card |= cards.describe_results(validation, result, rivals, personal)

    failure = gate.failure_reason(validation, estimates, rivals, len(candidates))
    if not (failure or result.model.calibrations):
        failure = "too few of the labelled walks were scored alike to size its intervals."
    no_overlap = (
        "" if validation.has_weekday_overlap else f" {gate.describe_lack_of_overlap(validation)}"
    )
    if in_use and in_use.calibrated and labels == "goggles":
        reason = "Not promoted: a model of goggles never replaces a calibrated one."
    elif failure:
        helpful = "; ".join(gate.suggested_data(subjects))
        reason = f"Not promoted: {failure} What would help: {helpful}.{no_overlap}"
        reason += _incumbent_warning(incumbent, validation, rivals)
    elif no_overlap and not accept_without_overlap:
        card["like_hours"]["can_be_accepted"] = True
        win = gate.describe_win(validation, estimates, rivals)
        reason = (
            f"Not promoted, although {win}{no_overlap} Or a coordinator may accept it as it is."
        )
    else:
        card["like_hours"]["accepted_without"] = bool(no_overlap)
        accepted = " A coordinator accepted it as it is." if no_overlap else ""
        reason = (
            f"Promoted: {gate.describe_win(validation, estimates, rivals)}{no_overlap}{accepted}"
        )
        return TrainingResult(reason, card, result.model, personal, result.model)
    personal_in_use = _fit_personal_models(incumbent, validation.subjects)
    return TrainingResult(reason, card, None, personal_in_use, result.model)


def recheck(
    subjects: Sequence[Subject],
    model: GlobalModel,
    *,
    adjust_for_time_of_day: bool,
    adjust_for_weekday: bool = False,
) -> str | None:
    """Test a model in use at the gate again. Returns why it fails, or None if it passes.

    The flags say what the gate adjusted for when the model was promoted.
    """
    subjects = _without_walks_before_baseline(subjects)
    if reason := _unmet_requirements(subjects):
        return reason
    validation = CrossValidation(
        subjects,
        adjust_for_time_of_day=adjust_for_time_of_day,
        adjust_for_weekday=adjust_for_weekday,
    )
    if (adjust_for_time_of_day and not validation.overlap.has_overlap) or (
        adjust_for_weekday and not validation.has_weekday_overlap
    ):
        return gate.describe_lack_of_overlap(validation)
    estimates = uncalibrated_estimates(model, validation)
    failure = gate.failure_reason(validation, estimates, gate.simple_rivals(validation))
    return failure and failure[0].upper() + failure[1:]


def fit_personal_models(
    model: GlobalModel | None, subjects: Sequence[Subject]
) -> dict[str, PersonalFit] | None:
    """Fit everyone's personal model, or return None if the global model has no calibrations."""
    subjects = _without_walks_before_baseline(subjects)
    return _fit_personal_models(
        model, CrossValidation(subjects).subjects if model and subjects else []
    )


def _fit_personal_models(
    model: GlobalModel | None, weighted: Sequence[Subject]
) -> dict[str, PersonalFit] | None:
    """Do as `fit_personal_models`, for subjects whose cases already have their overlap weights."""
    if not (model and model.calibrations):
        return None
    return fit_personal(model, weighted)


def _without_walks_before_baseline(subjects: Sequence[Subject]) -> list[Subject]:
    """Drop each person's walks from before they had a baseline, unless that is all of them.

    People tend to begin sober, so whether a walk has a baseline would leak its label.
    """
    return [
        replace(s, cases=[case for case in s.cases if case.comparison.has_baseline] or s.cases)
        for s in subjects
        if s.cases
    ]


def _unmet_requirements(subjects: Sequence[Subject]) -> str | None:
    """Return the sample size requirements that are not met, as a sentence, or None."""
    missing = [
        f"{each.minimum} {each.description} (there are {each.actual})"
        for each in sample_size_requirements([subject.bac for subject in subjects])
        if not each.is_met
    ]
    return f"There is too little to train on. It takes {'; '.join(missing)}." if missing else None


def _new_or_imported(
    validation: CrossValidation, best_new: tuple[GlobalModel, Floats], incumbent: GlobalModel | None
) -> tuple[GlobalModel, Floats]:
    """Choose an imported model that is not yet validated, unless the new one is clearly better."""
    if incumbent is None or incumbent.is_validated:
        return best_new
    imported = uncalibrated_estimates(incumbent, validation)
    better = PairedComparison.of(validation, best_new[1], imported).meets(gate.OVER_MODEL_IN_USE)
    return best_new if better else (incumbent, imported)


def _incumbent_warning(
    in_use: GlobalModel | None, validation: CrossValidation, rivals: dict[str, Floats]
) -> str:
    """Warn if the model in use fails once the time of day and the weekday are adjusted for."""
    if not (in_use and in_use.is_validated and validation.overlap.has_overlap):
        return ""
    simple = dict(rivals)
    estimates = simple.pop("model_in_use", None)
    if estimates is None:  # one of release 0.1.0 is no rival
        estimates = uncalibrated_estimates(in_use, validation)
    if not gate.failure_reason(validation, estimates, simple):
        return ""
    return " The model in use does not pass on these labels either: consider rolling back."


def _fit_member(subjects: Sequence[Subject], learner: str, seed: int) -> Regressor:
    model = LEARNERS[learner]
    data = sample_training_set(subjects, model.MAX_WINDOWS, seed, spectral=model.SPECTRAL)
    return model.fit(data, seed)


def _fit_global(validation: CrossValidation, labels: LabelKind, learner: str) -> GlobalModel:
    subjects, fold_of = validation.subjects, validation.fold_of
    members = tuple(
        _fit_member([subject for subject in subjects if fold_of[subject.id] != fold], learner, fold)
        for fold in range(validation.folds)
    )
    folds = {s.id: FoldAssignment(fold_of[s.id], s.cases[-1].day) for s in subjects}
    return GlobalModel(members, labels, subjects[0].cases[0].comparison.walk.task, folds=folds)
