"""The database, store and queue of one process, and the transaction that ties them together."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple
from uuid import UUID

import psycopg
from sqlalchemy import Engine, create_engine, event
from sqlalchemy.exc import InvalidatePoolError
from sqlalchemy.orm import Session, sessionmaker
from sqlalchemy.pool import ConnectionPoolEntry

from services.study.infra import usable
from services.study.infra.queue import Broker, CeleryTask
from services.study.infra.settings import Settings
from services.study.infra.store import Store

_IDLE_S = 0.5
_POOL_SIZE = 16
"""What the API's requests and exports can use at once."""
_POOL_OVERFLOW = 4
_QUEUE_CONNECTIONS = 10
"""With the queue in the database, what an API process can use to send tasks: Celery's pool."""
_WORKER_CONNECTIONS = 4
"""For each of a worker's processes, with the queue's."""
_SPARE_CONNECTIONS = 20
"""For the scheduler, the worker's parent process, and commands such as `backup`."""
_SESSION_SETTINGS = {
    "timezone": "UTC",
    "jit": "off",  # it takes longer than any query here
    # So that the locks of a machine that has vanished are freed within a minute.
    "tcp_keepalives_idle": 20,
    "tcp_keepalives_interval": 5,
    "tcp_keepalives_count": 4,
}

_new_session = sessionmaker(expire_on_commit=False)
event.listen(_new_session, "do_orm_execute", usable.withhold)


class AuditTarget(NamedTuple):
    """A record that a request read or changed, noted for the audit trail."""

    study_id: UUID | None
    participant_id: UUID | None
    record_id: UUID
    whole_study: bool = False


@dataclass
class UnitOfWork:
    """The transaction of one request or task.

    Operations take it as their first argument, and never commit.
    """

    session: Session
    store: Store
    settings: Settings
    audit_targets: set[AuditTarget] = field(default_factory=set)
    tasks: list[tuple[CeleryTask, UUID]] = field(default_factory=list)

    @property
    def blinded(self) -> bool:
        """Whether it serves a participant whose study hides their estimates."""
        return bool(self.session.info.get("blinded"))

    def after_commit(self, task: CeleryTask, record_id: UUID) -> None:
        """Queue a task for a record once this transaction has committed."""
        self.tasks.append((task, record_id))


class Backend:
    """One process's connections to the database, the store and the queue."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.engine = connect(settings)
        self._autocommit = self.engine.execution_options(isolation_level="AUTOCOMMIT")
        self.store = Store(settings)
        self.queue = Broker(settings.broker)

    @contextmanager
    def transaction(self, *, blinded: bool = False) -> Iterator[UnitOfWork]:
        """Yield a unit of work, commit it at the end, and only then queue its tasks.

        Its queries see only what may be used (`usable.py`).
        """
        with _new_session(bind=self.engine, info={"blinded": blinded}) as session, session.begin():
            work = UnitOfWork(session, self.store, self.settings)
            yield work
        for task, record_id in dict.fromkeys(work.tasks):
            if not self.queue.send(task, record_id):
                break  # each further one would wait for the same timeout

    @contextmanager
    def lookup(self) -> Iterator[UnitOfWork]:
        """Yield a unit of work for a single read, which then needs no BEGIN and COMMIT."""
        with _new_session(bind=self._autocommit) as session:
            yield UnitOfWork(session, self.store, self.settings)

    def close(self) -> None:
        """Close the connections to the queue and the database."""
        self.queue.celery.close()
        self.engine.dispose()


def connect(settings: Settings) -> Engine:
    """Return an engine with a pool of connections to the configured database."""
    engine = create_engine(
        settings.database,
        pool_size=_POOL_SIZE,
        max_overflow=_POOL_OVERFLOW,
        hide_parameters=True,  # they are health data, and would reach the log with any error
        connect_args={
            "connect_timeout": 5,
            "tcp_user_timeout": 30_000,
            "keepalives_idle": 20,
        },
    )
    event.listen(engine, "connect", _set_up_session, insert=True)
    event.listen(engine, "before_cursor_execute", _choose_format)
    event.listen(engine, "checkin", _note_return)
    event.listen(engine, "checkout", partial(_ping_if_idle, engine))
    return engine


def connections_needed(settings: Settings, api_processes: int) -> int:
    """Return the most connections to the database that APIs, a worker and a scheduler open."""
    per_api = _POOL_SIZE + _POOL_OVERFLOW + (0 if settings.broker_url else _QUEUE_CONNECTIONS)
    worker_processes = settings.workers + 2  # one more for training, and one for mail
    return api_processes * per_api + worker_processes * _WORKER_CONNECTIONS + _SPARE_CONNECTIONS


def in_binary(query: usable.Q) -> usable.Q:
    """Make a query's results come in binary, since as text each stored byte is sent in hex."""
    return query.execution_options(in_binary=True)


def _choose_format(_: object, cursor: psycopg.Cursor[Any], *sent: Any) -> None:
    _statement, _parameters, context, _many = sent
    if context and context.execution_options.get("in_binary"):
        cursor.format = psycopg.pq.Format.BINARY


def _note_return(_: object, record: ConnectionPoolEntry) -> None:
    record.info["returned_at"] = time.monotonic()


def _ping_if_idle(engine: Engine, connection: Any, record: ConnectionPoolEntry, _: object) -> None:
    """Replace a connection that died while it lay in the pool.

    SQLAlchemy's own `pool_pre_ping` would add a round trip to every transaction of a busy server.
    """
    if time.monotonic() - record.info.get("returned_at", time.monotonic()) > _IDLE_S:
        try:
            engine.dialect.do_ping(connection)
        except psycopg.Error as error:
            raise InvalidatePoolError from error


def _set_up_session(connection: Any, _: object) -> None:
    """Apply the session's settings with SET, since poolers refuse them as startup options."""
    connection.execute(
        "; ".join(f"SET {name} = '{value}'" for name, value in _SESSION_SETTINGS.items())
    )
    connection.commit()
