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

_RETRY_FOR_S = 60


@contextmanager
def counting_crashes(work: UnitOfWork, batch: Batch) -> Iterator[None]:
    """Run a block that analyses a batch, unless that has crashed `MAX_CRASHES` times already.

    The attempt is committed on a connection of its own, since a crash undoes the transaction.
    """
    of_batch = Attempt.batch_id == batch.id
    attempt_id = uuid4()
    if work.session.scalars(select(func.count()).where(of_batch)).one() >= MAX_CRASHES:
        work.session.execute(delete(Attempt).where(of_batch))  # so that it can be retried
        raise RecordingError(
            f"The worker died or ran out of time {MAX_CRASHES} times on this recording."
            " Is memory short? It is kept."
        )
    _commit_now(work, insert(Attempt).values(id=attempt_id, batch_id=batch.id))
    try:
        yield
    finally:
        _commit_with_retries(work, delete(Attempt).filter_by(id=attempt_id))
    work.session.execute(delete(Attempt).where(of_batch))


def _commit_with_retries(work: UnitOfWork, statement: Executable) -> None:
    """Commit a statement, trying again each second while the database is down.

    A restart of the database must not count as a crash, and there is no other work meanwhile.
    """
    for _ in range(_RETRY_FOR_S):
        with suppress(OperationalError):
            return _commit_now(work, statement)
        time.sleep(1)
    return _commit_now(work, statement)


def _commit_now(work: UnitOfWork, statement: Executable) -> None:
    """Commit a statement at once, outside the transaction."""
    with work.session.get_bind().engine.connect() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT").execute(statement)
