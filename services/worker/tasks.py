"""Each task is one transaction around one operation, and can run twice."""

import time
from collections.abc import Callable
from uuid import UUID

from celery import Celery

from services.study import (
    deliveries,
    jobs,
    messages,
    passwords,
    processing,
    reruns,
    rounds,
    sign_ins,
    trainings,
)
from services.study.backend import Backend, Work
from services.study.queue import Task

_EVERY_S = {Task.SWEEP: 10, Task.MAKE_ROUNDS: 10, Task.WATCH_MESSAGES: 2}
_ROUNDS_S = 5

_OPERATIONS: dict[Task, Callable[[Work, UUID], None]] = {
    Task.PROCESS_BATCH: processing.process_batch,
    Task.CHECK_LABELS: trainings.train_if_labels_changed,
    Task.GATHER: messages.gather,
    Task.RERUN: reruns.advance,
    Task.DELIVER: deliveries.deliver,
}


def register_tasks(backend: Backend) -> Celery:
    app = backend.queue.celery

    def register(task: Task, operation: Callable[[Work, UUID], None]) -> None:
        @app.task(name=task.value, shared=False)
        def run(record_id: str) -> None:
            with backend.transaction() as work:
                operation(work, UUID(record_id))

    for task, operation in _OPERATIONS.items():
        register(task, operation)

    @app.task(name=Task.TRAIN.value, shared=False)
    def train(training_id: str) -> None:
        """Its result is committed once, but that it has begun is committed first."""
        with backend.alone("training") as alone:
            if not alone:
                return  # the one that is running will queue it again
            for step in (trainings.begin, trainings.run):
                with backend.transaction() as work:
                    step(work, UUID(training_id))
        with backend.transaction() as work:
            trainings.queue_next(work)

    @app.task(name=Task.SWEEP.value, shared=False)
    def sweep() -> None:
        with backend.transaction() as work:
            jobs.requeue_left_behind(work)
            trainings.queue_nightly_checks(work)
            deliveries.queue_due(work)
            sign_ins.forget_ended(work)
            passwords.forget_failures(work)
            backend.queue.prune(work.session)

    @app.task(name=Task.WATCH_MESSAGES.value, shared=False)
    def watch_messages() -> None:
        with backend.transaction() as work:
            messages.queue_waiting(work)

    @app.task(name=Task.MAKE_ROUNDS.value, shared=False)
    def make_rounds() -> None:
        """A transaction for each few participants, so that none is locked for long."""
        more, deadline = True, time.monotonic() + _ROUNDS_S
        while more and time.monotonic() < deadline:
            with backend.transaction() as work:
                more = rounds.make_round(work)

    app.conf.beat_schedule = {
        task.value: {"task": task.value, "schedule": every_s, "options": {"expires": 60}}
        for task, every_s in _EVERY_S.items()
    }
    return app
