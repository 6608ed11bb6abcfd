"""Each task is one transaction around one operation, and can run twice."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from celery import Celery

from services.study import (
    deliveries,
    jobs,
    logs,
    messages,
    passwords,
    processing,
    reruns,
    rounds,
    sign_ins,
    trainings,
)
from services.study.backend import Backend, Work
from services.study.queue import Lane, Task

_log = logging.getLogger(__name__)

_EVERY_S = {Task.SWEEP: 5, Task.MAKE_ROUNDS: 10, Task.WATCH_MESSAGES: 2}
_LONGEST_S, _LONGEST_TRAINING_S = 1800, 86_400

_OPERATIONS: dict[Task, Callable[[Work, UUID], None]] = {
    Task.PROCESS_BATCH: processing.process_batch,
    Task.PROCESS_GUIDED_WALK: processing.process_batch,
    Task.CHECK_LABELS: trainings.train_if_labels_changed,
    Task.GATHER: messages.gather,
    Task.RERUN: reruns.advance,
    Task.DELIVER: deliveries.deliver,
}


def register_tasks(backend: Backend) -> Celery:
    app = backend.queue.celery
    functions: dict[Task, Callable[..., None]] = {
        **{task: partial(_operate, operation) for task, operation in _OPERATIONS.items()},
        Task.TRAIN: _train,
        Task.SWEEP: _sweep,
        Task.WATCH_MESSAGES: _watch_messages,
        Task.MAKE_ROUNDS: _make_rounds,
    }
    for task, function in functions.items():
        _register(app, task, partial(function, backend))
    app.conf.beat_schedule = {
        task.value: {"task": task.value, "schedule": every_s, "options": {"expires": 60}}
        for task, every_s in _EVERY_S.items()
    }
    return app


def _register(app: Celery, task: Task, function: Callable[..., None]) -> None:
    limit_s = _LONGEST_TRAINING_S if task is Task.TRAIN else _LONGEST_S

    @app.task(name=task.value, shared=False, bind=True, time_limit=limit_s)
    def run(self: Any, *ids: str) -> None:
        """A failure is logged here, since Celery would log the exception's message."""
        record = {"record_id": ids[0], "request_id": self.request.get("request_id")} if ids else {}
        logs.begin(task=task.value, **record)
        began = time.monotonic()
        try:
            function(*map(UUID, ids))
        except jobs.OUTAGES as error:
            _log.warning("Put off by an outage: %s", type(error).__name__)
        except Exception:
            _log.exception("The task failed")
        else:
            if ids:
                _log.info("task", extra={"fields": {"ms": round(1e3 * (time.monotonic() - began))}})


def _operate(operation: Callable[[Work, UUID], None], backend: Backend, record_id: UUID) -> None:
    with backend.transaction() as work:
        operation(work, record_id)


def _train(backend: Backend, training_id: UUID) -> None:
    """Its result is committed once, but that it has begun is committed first."""
    with backend.alone("training") as alone:
        if not alone:
            return  # the one that is running will queue it again
        _operate(trainings.begin, backend, training_id)
        try:
            _operate(trainings.run, backend, training_id)
        except jobs.OUTAGES:
            _operate(trainings.forgive, backend, training_id)
            raise
    with backend.transaction() as work:
        trainings.queue_next(work)


def _sweep(backend: Backend) -> None:
    lengths = backend.queue.lengths()
    with backend.transaction() as work:
        jobs.requeue_left_behind(work, backlog=lengths[Lane.BULK])
        trainings.queue_nightly_checks(work)
        if lengths[Lane.OUTGOING] < jobs.SHORT_BACKLOG:
            deliveries.queue_due(work)
        sign_ins.forget_ended(work)
        passwords.forget_failures(work)


def _watch_messages(backend: Backend) -> None:
    with backend.transaction() as work:
        messages.queue_waiting(work)


def _make_rounds(backend: Backend) -> None:
    """A few participants in each task, so that none is locked for long and all workers can help."""
    with backend.transaction() as work:
        more = rounds.make_round(work)
    if more:
        backend.queue.send(Task.MAKE_ROUNDS)
