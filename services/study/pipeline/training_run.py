"""Carry out one training: check the model in use, fit a candidate, and store the outcome."""

from sqlalchemy import select

from gaitcore.errors import ModelError
from gaitcore.features import FEATURE_VERSION
from gaitcore.learning.models import LabelKind
from services.study.estimates import models
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.pipeline import jobs, rechecks
from services.study.pipeline.training_data import (
    LabelledParticipant,
    as_subject,
    default_label_kind,
    digest_of,
    labelled_participants,
)
from services.study.tables import Participant, Study, Training


def carry_out(work: UnitOfWork, training: Training) -> None:
    """Finish a running training, or queue it again if what it rests on changed meanwhile."""
    # Imported here, since the API does without scikit-learn.
    from gaitcore.learning.training import TrainingResult, fit_personal_models, train

    study, task = training.study, training.task
    labelled = list(labelled_participants(work, study, task))
    model = models.in_use(work, study.id, task)
    kind = training.labels or default_label_kind(labelled)
    in_use = models.load(work, model) if model else None
    spectral = "cnn" in training.learners or (in_use is not None and in_use.learner == "cnn")
    subjects = [as_subject(work, each, task, kind, spectral) for each in labelled]
    due, failure = False, None
    if model and in_use and in_use.labels == kind and (due := rechecks.is_due(model, labelled)):
        failure = rechecks.failure_of(model, in_use, subjects)
        in_use = None if failure else in_use
    try:
        if training.learners:
            accept = training.accepts_unlike_hours
            outcome = train(
                subjects, in_use, kind, training.learners, accept_without_overlap=accept
            )
        else:
            people = fit_personal_models(in_use if due else None, subjects)
            outcome = TrainingResult("No new model was trained.", {}, None, people)
    except ModelError as error:
        jobs.finish(training, "failed", str(error))
        return

    locks.lock_study(work, study)
    remaining = {*work.session.scalars(select(Participant.id).filter_by(study_id=study.id))}
    erased = any(each.participant.id not in remaining for each in labelled)
    if erased or models.in_use(work, study.id, task) is not model:  # what it rests on has gone
        training.status, training.attempts = "queued", 0
        return
    notes = [_caveat_on_data(study, kind), outcome.reason]
    if model and failure and outcome.promoted:  # it is checked again if it ever comes back
        notes.append(f"The labels behind {model.name} have changed, and it no longer passed.")
    elif model and failure:
        models.retire(work, model, "labels_corrected")
        notes.append(f"The labels behind {model.name} have changed, and it is retired. {failure}")
    elif model and due:
        model.labels_digest = rechecks.digest_behind(model, labelled)
        notes.append(f"The labels behind {model.name} have changed, and it still passes the gate.")
    card = {"task": task, "simulated": study.simulated, **outcome.card}
    if outcome.promoted:
        model = models.add_version(work, study, outcome.promoted, card, "trained")
        models.use_version(work, study, model.version, task)
        model.labels_digest, training.model_id = rechecks.digest_behind(model, labelled), model.id
    if model and outcome.personal is not None:
        models.replace_personal(work, model, outcome.personal)
    training.promoted, training.report = outcome.promoted is not None, card
    training.labels, training.labels_digest = kind, digest_of(labelled)
    jobs.finish(training, "done", " ".join(filter(None, [*notes, _note_on_outdated(labelled)])))


def _caveat_on_data(study: Study, kind: LabelKind) -> str:
    if study.simulated:
        return "On simulated walks, which say nothing about alcohol."
    return "On walks in goggles, which say nothing about alcohol." if kind == "goggles" else ""


def _note_on_outdated(labelled: list[LabelledParticipant]) -> str:
    count = sum(w.feature_version != FEATURE_VERSION for _, _, walks in labelled for w, _ in walks)
    return f"{count} labelled walks have outdated features: reanalyse the study." if count else ""
