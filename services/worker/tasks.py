"""The Celery tasks and their schedule. Each calls the study's operations, and can run twice."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from celery import Celery

from services.study.access import guessing, sign_ins
from services.study.infra import json_logging, locks
from services.study.infra.backend import Backend, UnitOfWork
from services.study.infra.folder_store import remove_partial_files
from services.study.infra.queue import CeleryTask, QueueName
from services.study.ingest import messages
from services.study.notices import deliveries, mail_sending
from services.study.pipeline import jobs, processing, reruns, revising, sweep, trainings
from services.study.redcap import pulls
from services.study.upkeep import hourly

_log = logging.getLogger(__name__)

_EVERY_S = {
    CeleryTask.SWEEP: 5,
    CeleryTask.HOURLY_CHECKS: 10,
    CeleryTask.SEND_MAIL: 10,
    CeleryTask.PULL_REDCAP: 10,
    CeleryTask.WATCH_MESSAGES: 2,
    CeleryTask.REMOVE_PARTIAL_FILES: 86_400,
}
_MAX_TASK_S = 1800
_MAX_TRAINING_S = 86_400

_OPERATIONS: dict[CeleryTask, Callable[[UnitOfWork, UUID], None]] = {
    CeleryTask.PROCESS_BATCH: processing.process_batch,
    CeleryTask.PROCESS_GUIDED_WALK: processing.process_batch,
    CeleryTask.CHECK_LABELS: trainings.train_if_labels_changed,
    CeleryTask.GATHER: messages.gather,
    CeleryTask.RERUN: reruns.advance,
    CeleryTask.REVISE: revising.revise,
    CeleryTask.DELIVER: deliveries.deliver,
}


def register_tasks(backend: Backend) -> Celery:
    """Register every task and the schedule with the backend's Celery app, and return the app."""
    app = backend.queue.celery
    functions: dict[CeleryTask, Callable[..., None]] = {
        **{task: partial(_run_operation, operation) for task, operation in _OPERATIONS.items()},
        CeleryTask.TRAIN: _train,
        CeleryTask.SWEEP: _sweep,
        CeleryTask.SEND_MAIL: _send_mail,
        CeleryTask.PULL_REDCAP: _pull_redcap,
        CeleryTask.REMOVE_PARTIAL_FILES: _remove_partial_files,
        CeleryTask.WATCH_MESSAGES: _watch_messages,
        CeleryTask.HOURLY_CHECKS: _run_hourly_checks,
    }
    for task, function in functions.items():
        _register(app, task, partial(function, backend))
    app.conf.beat_schedule = {
        task.value: {"task": task.value, "schedule": every_s, "options": {"expires": 60}}
        for task, every_s in _EVERY_S.items()
    }
    return app


def _register(app: Celery, task: CeleryTask, function: Callable[..., None]) -> None:
    limit_s = _MAX_TRAINING_S if task is CeleryTask.TRAIN else _MAX_TASK_S

    @app.task(name=task.value, shared=False, bind=True, time_limit=limit_s)
    def run(self: Any, *ids: str) -> None:
        """Run the task. A failure is logged here, as Celery would log the exception's message."""
        record = {"record_id": ids[0], "request_id": self.request.get("request_id")} if ids else {}
        json_logging.begin(task=task.value, **record)
        began = time.monotonic()
        try:
            function(*map(UUID, ids))
        except jobs.OUTAGE_ERRORS as error:
            _log.warning("Put off by an outage: %s", type(error).__name__)
        except Exception:
            _log.exception("The task failed")
        else:
            if ids:
                _log.info("task", extra={"fields": {"ms": round(1e3 * (time.monotonic() - began))}})


def _run_operation(
    operation: Callable[[UnitOfWork, UUID], None], backend: Backend, record_id: UUID
) -> None:
    """Run an operation on a record in a transaction of its own."""
    with backend.transaction() as work:
        operation(work, record_id)


def _train(backend: Backend, training_id: UUID) -> None:
    """Run a training, unless another is running, and then queue the next.

    That it has begun is committed first, and its result in a second transaction.
    """
    with locks.running_alone(backend.engine, "training") as alone:
        if not alone:
            return  # the one that is running will queue it again
        _run_operation(trainings.begin, backend, training_id)
        try:
            _run_operation(trainings.run, backend, training_id)
        except jobs.OUTAGE_ERRORS:
            _run_operation(trainings.refund_attempt, backend, training_id)
            raise
    with backend.transaction() as work:
        trainings.queue_next(work)


def _sweep(backend: Backend) -> None:
    """Queue the work that is due or has stalled, and delete expired sign-ins and failures."""
    lengths = backend.queue.lengths()
    with backend.transaction() as work:
        sweep.requeue_stalled(work, backlog=lengths[QueueName.BULK])
        trainings.queue_nightly_checks(work)
        if lengths[QueueName.OUTGOING] < sweep.SHORT_BACKLOG:
            deliveries.queue_due(work)
        sign_ins.delete_expired(work)
        guessing.delete_expired(work)


def _send_mail(backend: Backend, *_: UUID) -> None:
    """Send the mail that is due first, whichever record this task was queued for."""
    mail_sending.send_next(backend)


def _pull_redcap(backend: Backend, *_: UUID) -> None:
    """Pull the project that is due first, and then queue a task for the next."""
    if pulls.pull_next(backend):
        backend.queue.send(CeleryTask.PULL_REDCAP)


def _remove_partial_files(backend: Backend) -> None:
    remove_partial_files(backend.settings.data_dir)


def _watch_messages(backend: Backend) -> None:
    with backend.transaction() as work:
        messages.queue_waiting(work)


def _run_hourly_checks(backend: Backend) -> None:
    """Check a few participants, and queue another task if more are due.

    That way none is locked for long, and all workers can help.
    """
    with backend.transaction() as work:
        more = hourly.run_hourly_checks(work)
    if more:
        backend.queue.send(CeleryTask.HOURLY_CHECKS)
