"""Train a study's models, on request and on nights when there are new labels."""

from collections.abc import Sequence
from uuid import UUID

from sqlalchemy import select, update

from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.learning.models import LabelKind
from services.study.estimates import models
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.people.studies import checked_learners, learners_of, next_night
from services.study.pipeline import jobs, rechecks
from services.study.pipeline.training_data import (
    LabelledParticipant,
    default_label_kind,
    digest_of,
    labelled_participants,
)
from services.study.pipeline.training_run import carry_out
from services.study.tables import UNFINISHED, Study, Training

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
    return _queue(work, study, nightly, task=task, labels=labels, learners=chosen)


def accept_unlike_hours(work: UnitOfWork, refused: Training) -> Training:
    """Repeat a training that failed only for want of sober walks at the drinking times.

    This time, the candidate is promoted without them.
    """
    if not (refused.report or {}).get("like_hours", {}).get("can_be_accepted"):
        raise ConflictError(
            "Only a candidate that lacks nothing but sober walks at the drinking hours, or on the"
            " drinking nights, can be accepted."
        )
    same = {name: getattr(refused, name) for name in ("task", "labels", "learners")}
    return _queue(work, refused.study, False, accepts_unlike_hours=True, **same)


def _queue(work: UnitOfWork, study: Study, nightly: bool, **parameters: object) -> Training:
    parameters = {"study_id": study.id, "accepts_unlike_hours": False, **parameters}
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
    """Run a study's nightly check: request a training for each task whose labels have changed.

    A model whose own labels were corrected is checked again even if nightly training is off.
    """
    due = select(Study).where(Study.id == study_id, Study.next_night_at <= now())
    study = work.session.scalar(locks.locked_if_free(due))
    if study is None:
        return
    study.next_night_at = next_night(study.timezone)
    for task in TASKS:
        model = models.in_use(work, study.id, task)
        if not (model or study.trains_nightly):
            continue
        labelled, trained_on = list(labelled_participants(work, study, task)), None
        if study.trains_nightly and labelled and _has_new_labels(work, study, task, labelled):
            request_training(work, study, task, nightly=True)
            trained_on = default_label_kind(labelled)
        if model and rechecks.is_due(model, labelled) and model.card["labels"] != trained_on:
            _queue(work, study, True, task=task, labels=model.card["labels"], learners=[])


def _has_new_labels(
    work: UnitOfWork, study: Study, task: TaskName, labelled: list[LabelledParticipant]
) -> bool:
    same_kind = {"study_id": study.id, "task": task, "labels": default_label_kind(labelled)}
    done = select(Training.labels_digest).filter_by(status="done", **same_kind)
    latest = done.where(Training.learners != []).order_by(Training.finished_at.desc()).limit(1)
    return digest_of(labelled) != work.session.scalar(latest)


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
            carry_out(work, training)


def refund_attempt(work: UnitOfWork, training_id: UUID) -> None:
    """Take back the count of an attempt that ended in an outage, which is not a crash."""
    own = update(Training).filter_by(id=training_id)
    work.session.execute(own.values(attempts=Training.attempts - 1))


def queue_next(work: UnitOfWork) -> None:
    """Queue the task of the training that has waited longest, if there is one."""
    waiting = select(Training.id).filter_by(status="queued").order_by(Training.created_at)
    if training_id := work.session.scalar(waiting.limit(1)):
        work.after_commit(CeleryTask.TRAIN, training_id)
