"""Keep a recording that kills its worker from doing so for ever."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID, uuid4

from sqlalchemy import Executable, text
from sqlalchemy.exc import OperationalError

from gaitcore import RecordingError
from services.study.infra.backend import UnitOfWork
from services.study.tables import Batch

MAX_CRASHES = 3

_RETRY_FOR_S = 60

_BEGIN = text("""
    WITH begun AS (INSERT INTO attempts (id, batch_id) VALUES (:attempt, :batch))
    SELECT count(*) FROM attempts WHERE batch_id = :batch
""")
"""Records an attempt, and counts the earlier ones."""
_END = text("DELETE FROM attempts WHERE id = :attempt")
_FORGET_ALL = text("DELETE FROM attempts WHERE batch_id = :batch")


@contextmanager
def counting_crashes(work: UnitOfWork, batch: Batch) -> Iterator[None]:
    """Run a block that analyses a batch, unless that has crashed `MAX_CRASHES` times already.

    The attempt is committed on a connection of its own, since a crash undoes the transaction.
    """
    attempt = {"attempt": uuid4(), "batch": batch.id}
    crashes = _commit_now(work, _BEGIN, attempt)
    if crashes >= MAX_CRASHES:
        work.session.execute(_FORGET_ALL, attempt)  # so that it can be retried
        raise RecordingError(
            f"The worker died or ran out of time {MAX_CRASHES} times on this recording."
            " Is memory short? It is kept."
        )
    try:
        yield
    finally:
        _commit_with_retries(work, _END, attempt)
    if crashes:
        work.session.execute(_FORGET_ALL, attempt)


def _commit_with_retries(work: UnitOfWork, statement: Executable, values: dict[str, UUID]) -> None:
    """Commit a statement, trying again each second while the database is down.

    A restart of the database must not count as a crash, and there is no other work meanwhile.
    """
    for _ in range(_RETRY_FOR_S):
        with suppress(OperationalError):
            _commit_now(work, statement, values)
            return
        time.sleep(1)
    _commit_now(work, statement, values)


def _commit_now(work: UnitOfWork, statement: Executable, values: dict[str, UUID]) -> int:
    """Commit a statement at once, outside the transaction. Returns any number that it selects."""
    with work.session.get_bind().engine.connect() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")
        result = connection.execute(statement, values)
        return int(result.scalar_one()) if result.returns_rows else 0
