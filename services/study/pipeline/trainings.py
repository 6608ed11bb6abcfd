"""Train a study's models, on request and on nights when there are new labels."""

import hashlib
from collections.abc import Sequence
from uuid import UUID

from sqlalchemy import select, update

from gaitcore.errors import ModelError
from gaitcore.features import FEATURE_VERSION
from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.learning.cases import Case, Subject
from gaitcore.learning.models import LabelKind
from services.study.estimates import models
from services.study.estimates.baselines import baseline_for_training
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.ingest.walks import load_measured
from services.study.people.studies import checked_learners, learners_of, next_night
from services.study.pipeline import jobs
from services.study.pipeline.training_data import (
    LabelledParticipant,
    default_label_kind,
    labelled_participants,
    walks_of_kind,
)
from services.study.tables import UNFINISHED, Participant, Study, Training

MAX_ATTEMPTS = 3


def request_training(
    work: UnitOfWork,
    study: Study,
    task: TaskName,
    labels: LabelKind | None = None,
    learners: Sequence[str] | None = None,
    *,
    nightly: bool = False,
) -> Training:
    """Queue a training, and return it.

    If one like it has not begun, that is returned instead, since it will see the same labels.
    """
    chosen = checked_learners(task, learners) if learners else learners_of(study, task)
    parameters = {"study_id": study.id, "task": task, "labels": labels, "learners": chosen}
    waiting = select(Training).filter_by(status="queued", **parameters)
    training = work.session.scalar(locks.locked_if_free(waiting))
    if training is None:
        training = Training(nightly=nightly, **parameters)
        work.session.add(training)
        work.session.flush()
        work.after_commit(CeleryTask.TRAIN, training.id)
    return training


def list_trainings(
    work: UnitOfWork, study: Study, page: PageRequest, task: TaskName | None = None
) -> Page[Training]:
    """Return a page of a study's trainings."""
    query = select(Training).filter_by(study_id=study.id)
    if task:
        query = query.filter_by(task=task)
    return paginate(work, query, page, Training.created_at, Training.id)


def queue_nightly_checks(work: UnitOfWork) -> None:
    """Queue `train_if_labels_changed` for each study whose nightly check is due."""
    for study_id in work.session.scalars(select(Study.id).where(Study.next_night_at <= now())):
        work.after_commit(CeleryTask.CHECK_LABELS, study_id)


def train_if_labels_changed(work: UnitOfWork, study_id: UUID) -> None:
    """Run a study's nightly check: request a training for each task whose labels have changed."""
    due = select(Study).where(Study.id == study_id, Study.next_night_at <= now())
    study = work.session.scalar(locks.locked_if_free(due))
    if study is None:
        return
    study.next_night_at = next_night(study.timezone)
    if not study.trains_nightly:
        return
    for task in TASKS:
        labelled = list(labelled_participants(work, study, task))
        same_kind = {"study_id": study.id, "task": task, "labels": default_label_kind(labelled)}
        done = select(Training.labels_digest).filter_by(status="done", **same_kind)
        last = work.session.scalar(done.order_by(Training.finished_at.desc()).limit(1))
        if labelled and _digest(labelled) != last:
            request_training(work, study, task, nightly=True)


def begin(work: UnitOfWork, training_id: UUID) -> None:
    """Mark a training as running and count the attempt, or fail it after too many.

    Commit this before `run`, so that it shows as running and a crash counts as an attempt.
    """
    training = locks.get_locked(work, Training, training_id)
    if training is None or training.status not in UNFINISHED:
        return
    training.status = "running"
    training.attempts += 1
    if training.attempts > MAX_ATTEMPTS:
        jobs.finish(training, "failed", f"It was cut short {MAX_ATTEMPTS} times. Is memory short?")


def run(work: UnitOfWork, training_id: UUID) -> None:
    """Carry out a training that `begin` has marked as running, and store its outcome."""
    training = locks.get_locked(work, Training, training_id)
    if training and training.status == "running":
        with jobs.failing_on_error(work, training):
            _train(work, training)


def refund_attempt(work: UnitOfWork, training_id: UUID) -> None:
    """Take back the count of an attempt that ended in an outage, which is not a crash."""
    own = update(Training).filter_by(id=training_id)
    work.session.execute(own.values(attempts=Training.attempts - 1))


def queue_next(work: UnitOfWork) -> None:
    """Queue the task of the training that has waited longest, if there is one."""
    waiting = select(Training.id).filter_by(status="queued").order_by(Training.created_at)
    if training_id := work.session.scalar(waiting.limit(1)):
        work.after_commit(CeleryTask.TRAIN, training_id)


def _train(work: UnitOfWork, training: Training) -> None:
    from gaitcore.learning.training import train  # the API does without scikit-learn

    study, task = training.study, training.task
    labelled = list(labelled_participants(work, study, task))
    model = models.in_use(work, study.id, task)
    kind = training.labels or default_label_kind(labelled)
    in_use = models.load(work, model) if model else None
    spectral = "cnn" in training.learners or (in_use is not None and in_use.learner == "cnn")
    subjects = [_subject(work, each, task, kind, spectral) for each in labelled]
    try:
        outcome = train(subjects, in_use, kind, training.learners)
    except ModelError as error:
        jobs.finish(training, "failed", str(error))
        return
    locks.lock_study(work, study)
    remaining = {*work.session.scalars(select(Participant.id).filter_by(study_id=study.id))}
    erased = any(each.participant.id not in remaining for each in labelled)
    if erased or models.in_use(work, study.id, task) is not model:  # what it rests on has gone
        training.status, training.attempts = "queued", 0
        return
    card = {"task": task, "simulated": study.simulated, **outcome.card}
    if outcome.promoted:
        model = models.add_version(work, study, outcome.promoted, card, "trained")
        models.use_version(work, study, model.version, task)
        training.model_id = model.id
    if model:
        models.replace_personal(work, model, outcome.personal)
    training.promoted, training.report = outcome.promoted is not None, card
    training.labels, training.labels_digest = kind, _digest(labelled)
    jobs.finish(
        training,
        "done",
        _caveat_on_data(study, kind) + outcome.reason + _note_on_outdated(labelled),
    )


def _subject(
    work: UnitOfWork, labelled: LabelledParticipant, task: TaskName, kind: LabelKind, spectral: bool
) -> Subject:
    participant, chosen = labelled.participant, walks_of_kind(labelled, kind)
    baseline = baseline_for_training(work, participant, labelled.labeller, task)
    signals = load_measured(work, [walk for walk, _ in chosen], spectral=spectral)
    cases = [
        Case(baseline.compare(signal), label.bac, label.drinks, label.day)
        for signal, (_, label) in zip(signals, chosen, strict=True)
    ]
    return Subject(str(participant.id), participant.person, cases)


def _digest(labelled: list[LabelledParticipant]) -> bytes:
    """Return a digest of the training data, to tell later whether it has changed."""
    digest = hashlib.sha256()
    for participant, _, walks in labelled:
        facts = [(walk.id, walk.feature_version, label) for walk, label in walks]
        digest.update(repr((participant.person, facts)).encode())
    return digest.digest()


def _caveat_on_data(study: Study, kind: LabelKind) -> str:
    if study.simulated:
        return "On simulated walks, which say nothing about alcohol. "
    return "On walks in goggles, which say nothing about alcohol. " if kind == "goggles" else ""


def _note_on_outdated(labelled: list[LabelledParticipant]) -> str:
    count = sum(w.feature_version != FEATURE_VERSION for _, _, walks in labelled for w, _ in walks)
    return f" {count} labelled walks have outdated features: reanalyse the study." if count else ""
