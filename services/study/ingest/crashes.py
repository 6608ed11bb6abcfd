"""Keep a recording that kills its worker from doing so for ever."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import uuid4

from sqlalchemy import Executable, delete, func, insert, select
from sqlalchemy.exc import OperationalError

from gaitcore import RecordingError
from services.study.infra.backend import UnitOfWork
from services.study.tables import Attempt, Batch

MAX_CRASHES = 3

_PATIENCE_S = 60


@contextmanager
def counted(work: UnitOfWork, batch: Batch) -> Iterator[None]:
    """The mark is committed apart from the work, which a crash would undo."""
    theirs, own = Attempt.batch_id == batch.id, uuid4()
    if work.session.scalars(select(func.count()).where(theirs)).one() >= MAX_CRASHES:
        work.session.execute(delete(Attempt).where(theirs))  # so that it can be retried
        raise RecordingError(
            f"The worker died or ran out of time {MAX_CRASHES} times on this recording."
            " Is memory short? It is kept."
        )
    _at_once(work, insert(Attempt).values(id=own, batch_id=batch.id))
    try:
        yield
    finally:
        _persistently(work, delete(Attempt).filter_by(id=own))
    work.session.execute(delete(Attempt).where(theirs))


def _persistently(work: UnitOfWork, statement: Executable) -> None:
    """A restart of the database must not count as a crash, and there is no other work meanwhile."""
    for _ in range(_PATIENCE_S):
        with suppress(OperationalError):
            return _at_once(work, statement)
        time.sleep(1)
    return _at_once(work, statement)


def _at_once(work: UnitOfWork, statement: Executable) -> None:
    with work.session.get_bind().engine.connect() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT").execute(statement)
