"""What batches, trainings and reruns share: none may be left waiting, and a fault ends it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import get_args
from uuid import UUID

from sqlalchemy import Select, func, select, update
from sqlalchemy.exc import InterfaceError, OperationalError

from gaitcore.features.catalog import TaskName
from services.study.backend import Work
from services.study.batches import task_for
from services.study.errors import UnavailableError
from services.study.queue import Task
from services.study.tables import UNFINISHED, Batch, Installation, Job, JobStatus, Rerun, Training
from services.study.times import now

OUTAGES = (UnavailableError, OperationalError, InterfaceError)
"""Nothing is wrong with the work itself. It stays queued, and the sweep brings it back."""

LEFT_BEHIND_AFTER = timedelta(seconds=10)
SHORT_BACKLOG = 50

_MOST_SWEPT, _FEW = 2000, 20
_log = logging.getLogger(__name__)


def requeue_left_behind(work: Work, backlog: int = 0) -> None:
    """Queue again whatever has waited a while and no worker holds.

    With a `backlog` of messages, most batches are merely waiting their turn. Then only the oldest
    few are sent again, since those should have had it.
    """
    for kind in get_args(TaskName):
        most = _FEW if kind == "passive" and backlog >= SHORT_BACKLOG else _MOST_SWEPT
        queued = select(Batch.id).filter_by(status="queued", task=kind).order_by(Batch.queued_at)
        _requeue(work, Batch, queued.limit(most), task_for(kind))
    for table, task in ((Training, Task.TRAIN), (Rerun, Task.RERUN)):
        _requeue(work, table, select(table.id).where(table.status.in_(UNFINISHED)), task)
    work.session.execute(update(Installation).values(swept_at=func.now()))


def _requeue(
    work: Work, table: type[Batch | Training | Rerun], ids: Select[UUID], task: Task
) -> None:
    left = ids.where(table.woken_at < func.now() - LEFT_BEHIND_AFTER)
    free = left.with_for_update(key_share=True, skip_locked=True)
    woken = update(table).where(table.id.in_(free)).values(woken_at=func.now())
    for record_id in work.session.scalars(woken.returning(table.id)).all():
        work.after_commit(task, record_id)


def finish(job: Job, status: JobStatus, reason: str | None = None) -> None:
    job.status, job.reason, job.finished_at = status, reason, now()


@contextmanager
def failing_on_faults(work: Work, job: Job) -> Iterator[None]:
    """Undo the block's work and mark the job as failed, where trying again would not help."""
    try:
        with work.session.begin_nested():
            yield
    except OUTAGES:
        raise
    except Exception as error:
        _log.exception("Job %s failed", job.id)
        finish(
            job, "failed", f"Swaylog failed ({type(error).__name__}). The worker's log has more."
        )
