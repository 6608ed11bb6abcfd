"""How background work ends in an error: an outage leaves it queued, and anything else fails it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import InterfaceError, OperationalError

from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import UnavailableError
from services.study.infra.times import now
from services.study.tables import Job, JobStatus

OUTAGE_ERRORS = (UnavailableError, OperationalError, InterfaceError)
"""Errors that are no fault of the work itself. It stays queued, and the sweep brings it back."""


_log = logging.getLogger(__name__)


def finish(job: Job, status: JobStatus, reason: str | None = None) -> None:
    """End a training or rerun with a status and a reason."""
    job.status, job.reason, job.finished_at = status, reason, now()


@contextmanager
def failing_on_error(work: UnitOfWork, job: Job) -> Iterator[None]:
    """Undo the block's work and mark the job as failed if it raises anything but an outage."""
    try:
        with work.session.begin_nested():
            yield
    except OUTAGE_ERRORS:
        raise
    except Exception as error:
        _log.exception("Job %s failed", job.id)
        finish(
            job, "failed", f"Swaylog failed ({type(error).__name__}). The worker's log has more."
        )
