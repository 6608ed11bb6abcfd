"""The database, store and queue of one process, and the transaction that ties them together."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import Engine, create_engine, func, select
from sqlalchemy.orm import Session

from services.study.errors import SetupError
from services.study.queue import Queue, Task
from services.study.sealing import key_from_text
from services.study.settings import Settings
from services.study.storage import FileStore

MASTER_KEY_FILE = "master-key"


class Touch(NamedTuple):
    """What a request reached, for the audit trail."""

    study_id: UUID | None
    participant_id: UUID | None
    record_id: UUID
    whole_study: bool = False


@dataclass
class Work:
    """One request or task. Operations take it as their first argument, and never commit."""

    session: Session
    store: FileStore
    settings: Settings
    master_key: bytes = field(repr=False)
    touched: set[Touch] = field(default_factory=set)
    tasks: list[tuple[Task, UUID]] = field(default_factory=list)

    def after_commit(self, task: Task, record_id: UUID) -> None:
        self.tasks.append((task, record_id))


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.engine = connect(settings)
        self.store = FileStore(settings.data_dir)
        self.queue = Queue(settings.broker)
        self._master_key = _read_master_key(settings)

    @contextmanager
    def transaction(self) -> Iterator[Work]:
        """Commit once, at the end, and only then queue the tasks."""
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            work = Work(session, self.store, self.settings, self._master_key)
            yield work
        for task, record_id in work.tasks:
            self.queue.send(task, record_id)

    @contextmanager
    def alone(self, name: str) -> Iterator[bool]:
        """Whether no other process is in a block of this name. A crash frees it."""
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            key = func.hashtext(name)
            locked = bool(connection.scalar(select(func.pg_try_advisory_lock(0, key))))
            try:
                yield locked
            finally:
                if locked:
                    connection.execute(select(func.pg_advisory_unlock(0, key)))

    def close(self) -> None:
        self.queue.celery.close()
        self.engine.dispose()


def connect(settings: Settings) -> Engine:
    return create_engine(
        settings.database,
        pool_pre_ping=True,
        pool_size=10,
        hide_parameters=True,  # they are health data, and would reach the log with any error
        connect_args={"connect_timeout": 5, "options": "-c timezone=UTC"},
    )


def _read_master_key(settings: Settings) -> bytes:
    path = settings.data_dir / MASTER_KEY_FILE
    source = "SWAYLOG_MASTER_KEY" if settings.master_key else str(path)
    try:
        given = settings.master_key
        return key_from_text(given.get_secret_value() if given else path.read_text())
    except OSError as error:
        raise SetupError(
            f"Cannot read the master key {path}: {error.strerror}."
            " Run `swaylog migrate` with this data folder, or set SWAYLOG_MASTER_KEY."
        ) from None
    except ValueError:
        raise SetupError(
            f"{source} is not a key. It must be 32 bytes in base64,"
            " such as `openssl rand -base64 32` prints."
        ) from None
