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
from services.study.ingest.walks import measured
from services.study.people.studies import checked_learners, learners_of, next_night
from services.study.pipeline import jobs
from services.study.pipeline.training_data import Labelled, default_kind, labelled_in, of_kind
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
    """One that has not begun will see the same labels, so it serves this request too."""
    chosen = checked_learners(task, learners) if learners else learners_of(study, task)
    wish = {"study_id": study.id, "task": task, "labels": labels, "learners": chosen}
    waiting = select(Training).filter_by(status="queued", **wish)
    training = work.session.scalar(locks.locked_if_free(waiting))
    if training is None:
        training = Training(nightly=nightly, **wish)
        work.session.add(training)
        work.session.flush()
        work.after_commit(CeleryTask.TRAIN, training.id)
    return training


def list_trainings(
    work: UnitOfWork, study: Study, page: PageRequest, task: TaskName | None = None
) -> Page[Training]:
    query = select(Training).filter_by(study_id=study.id)
    query = query.filter_by(task=task) if task else query
    return paginate(work, query, page, Training.created_at, Training.id)


def queue_nightly_checks(work: UnitOfWork) -> None:
    for study_id in work.session.scalars(select(Study.id).where(Study.next_night_at <= now())):
        work.after_commit(CeleryTask.CHECK_LABELS, study_id)


def train_if_labels_changed(work: UnitOfWork, study_id: UUID) -> None:
    due = select(Study).where(Study.id == study_id, Study.next_night_at <= now())
    study = work.session.scalar(locks.locked_if_free(due))
    if study is None:
        return
    study.next_night_at = next_night(study.timezone)
    for task in TASKS if study.trains_nightly else ():
        labelled = list(labelled_in(work, study, task))
        alike = {"study_id": study.id, "task": task, "labels": default_kind(labelled)}
        done = select(Training.labels_digest).filter_by(status="done", **alike)
        last = work.session.scalar(done.order_by(Training.finished_at.desc()).limit(1))
        if labelled and _digest(labelled) != last:
            request_training(work, study, task, nightly=True)


def begin(work: UnitOfWork, training_id: UUID) -> None:
    """Commit this before the work, so that it shows as running and a crash counts as an attempt."""
    training = locks.get_locked(work, Training, training_id)
    if training is None or training.status not in UNFINISHED:
        return
    training.status = "running"
    training.attempts += 1
    if training.attempts > MAX_ATTEMPTS:
        jobs.finish(training, "failed", f"It was cut short {MAX_ATTEMPTS} times. Is memory short?")


def run(work: UnitOfWork, training_id: UUID) -> None:
    training = locks.get_locked(work, Training, training_id)
    if training and training.status == "running":
        with jobs.failing_on_faults(work, training):
            _train(work, training)


def forgive(work: UnitOfWork, training_id: UUID) -> None:
    """An attempt that met an outage was no crash."""
    own = update(Training).filter_by(id=training_id)
    work.session.execute(own.values(attempts=Training.attempts - 1))


def queue_next(work: UnitOfWork) -> None:
    waiting = select(Training.id).filter_by(status="queued").order_by(Training.created_at)
    if training_id := work.session.scalar(waiting.limit(1)):
        work.after_commit(CeleryTask.TRAIN, training_id)


def _train(work: UnitOfWork, training: Training) -> None:
    from gaitcore.learning.training import train  # the API does without scikit-learn

    study, task = training.study, training.task
    labelled = list(labelled_in(work, study, task))
    model, kind = models.in_use(work, study.id, task), training.labels or default_kind(labelled)
    in_use = models.load(work, model) if model else None
    spectral = "cnn" in (*training.learners, in_use and in_use.learner)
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
    jobs.finish(training, "done", _caveat(study, kind) + outcome.reason + _outdated(labelled))


def _subject(
    work: UnitOfWork, labelled: Labelled, task: TaskName, kind: LabelKind, spectral: bool
) -> Subject:
    participant, chosen = labelled.participant, of_kind(labelled, kind)
    baseline = baseline_for_training(work, participant, labelled.labeller, task)
    signals = measured(work, [walk for walk, _ in chosen], spectral=spectral)
    cases = [
        Case(baseline.compare(signal), label.bac, label.drinks, label.day)
        for signal, (_, label) in zip(signals, chosen, strict=True)
    ]
    return Subject(str(participant.id), participant.person, cases)


def _digest(labelled: list[Labelled]) -> bytes:
    digest = hashlib.sha256()
    for participant, _, walks in labelled:
        facts = [(walk.id, walk.feature_version, label) for walk, label in walks]
        digest.update(repr((participant.person, facts)).encode())
    return digest.digest()


def _caveat(study: Study, kind: LabelKind) -> str:
    if study.simulated:
        return "On simulated walks, which say nothing about alcohol. "
    return "On walks in goggles, which say nothing about alcohol. " if kind == "goggles" else ""


def _outdated(labelled: list[Labelled]) -> str:
    count = sum(w.feature_version != FEATURE_VERSION for _, _, walks in labelled for w, _ in walks)
    return f" {count} labelled walks have outdated features: reanalyse the study." if count else ""
