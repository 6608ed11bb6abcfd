"""What batches, trainings and reruns share: none may be left waiting, and a fault ends it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from sqlalchemy import func, select, update
from sqlalchemy.exc import InterfaceError, OperationalError

from services.study.backend import Work
from services.study.errors import UnavailableError
from services.study.queue import Task
from services.study.tables import UNFINISHED, Batch, Job, JobStatus, Rerun, Training
from services.study.times import now

OUTAGES = (UnavailableError, OperationalError, InterfaceError)
"""Nothing is wrong with the work itself. It stays queued, and the sweep brings it back."""

LEFT_BEHIND_AFTER = timedelta(seconds=20)

_MOST_SWEPT = 500
_log = logging.getLogger(__name__)


def requeue_left_behind(work: Work) -> None:
    """Queue again whatever has waited a while and no worker holds."""
    tasks: dict[type[Batch | Training | Rerun], Task] = {
        Batch: Task.PROCESS_BATCH,
        Training: Task.TRAIN,
        Rerun: Task.RERUN,
    }
    for table, task in tasks.items():
        open_ = Batch.status == "queued" if table is Batch else table.status.in_(UNFINISHED)
        waiting = (
            select(table.id)
            .where(open_, table.queued_at < func.now() - LEFT_BEHIND_AFTER)
            .order_by(table.queued_at)
            .limit(_MOST_SWEPT)
            .with_for_update(key_share=True, skip_locked=True)
        )
        requeued = update(table).where(table.id.in_(waiting)).values(queued_at=func.now())
        for record_id in work.session.scalars(requeued.returning(table.id)).all():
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
