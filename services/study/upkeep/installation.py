"""Prepare the database, the secrets and the queue, and check that they are fit for use."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib.resources import files
from uuid import uuid4

import psycopg
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, select
from sqlalchemy.exc import DBAPIError

from services.study.access import tokens
from services.study.infra import keys, locks
from services.study.infra.backend import Backend, UnitOfWork
from services.study.infra.encryption import key_as_text, new_key
from services.study.infra.errors import SetupError
from services.study.infra.folder_store import write_private
from services.study.infra.settings import Settings
from services.study.tables import Installation, Study, Token

ADMIN_TOKEN_FILE = "admin-token"
OLDEST_POSTGRES = 14
"""The first major version of PostgreSQL that has multiranges."""

_log = logging.getLogger(__name__)


def install(settings: Settings, *, take_over_store: bool = False) -> None:
    """Set up or update the database, master key, store, administrator's token and queue.

    It is safe to repeat, and to run from two places at once.
    """
    backend = Backend(settings)
    with closing(backend), as_setup_errors(settings), backend.engine.connect() as lock:
        locks.lock_installation(lock)
        with backend.engine.begin() as connection:
            migrate(connection, _revisions()[0])
        _create_installation(backend, take_over_store)
        verify(backend)
        _create_administrator(backend)
        create_queue(backend)


def verify(backend: Backend) -> None:
    """Refuse to run on another release's schema, or without the data's own key and store."""
    with as_setup_errors(backend.settings):
        _check_schema(backend)
        with backend.transaction() as work:
            if (installation_id := work.session.scalar(select(Installation.id))) is None:
                raise SetupError("The database is not set up. Run `swaylog migrate`.")
            keys.check_keys(work)
            work.store.expect(installation_id)


@contextmanager
def as_setup_errors(settings: Settings) -> Iterator[None]:
    """Turn an error of the database or a file into a `SetupError` that says which failed."""
    try:
        yield
    except (DBAPIError, psycopg.Error) as error:
        cause = str(getattr(error, "orig", error)).splitlines()[0]
        raise SetupError(f"Cannot use the database (SWAYLOG_DATABASE_URL): {cause}") from None
    except BrokenPipeError:  # whatever read the command's output has ended
        raise
    except OSError as error:
        raise SetupError(
            f"Cannot use {error.filename or settings.data_dir}: {error.strerror}."
        ) from None


def failing_parts(backend: Backend) -> list[str]:
    """Return the names of the parts that are not ready: database, storage, master key, queue."""
    checks: dict[str, Callable[[], object]] = {
        "database": lambda: _check_schema(backend),
        "storage": backend.store.check_writable,
        "master key": lambda: _check_key(backend),
        "queue": backend.queue.lengths,
    }
    failing = []
    for name, check in checks.items():
        try:
            check()
        except Exception as error:
            _log.warning("The %s is not ready: %s", name, type(error).__name__)
            failing.append(name)
    return failing


def alembic_config(connection: Connection | None = None) -> Config:
    """Return Alembic's configuration for running the installed migrations on a connection."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("swaylog_migrations")).replace("%", "%%"))
    return config


@cache
def _revisions() -> list[str]:
    """Return the ids of this release's migrations, the newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def current_revision(connection: Connection) -> str | None:
    """Return the database's revision, or None if it has none. An unknown one is refused."""
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in _revisions():
        raise SetupError("The database belongs to a newer Swaylog, or to another program.")
    return revision


def migrate(connection: Connection, revision: str) -> None:
    """Upgrade the database's schema to a revision."""
    if revision not in _revisions():
        raise SetupError("The data belongs to a newer Swaylog.")
    if (version := connection.dialect.server_version_info) and int(version[0]) < OLDEST_POSTGRES:
        raise SetupError(
            f"The database is PostgreSQL {version[0]}. Swaylog needs {OLDEST_POSTGRES} or newer."
        )
    if current_revision(connection) != revision:
        command.upgrade(alembic_config(connection), revision)


def _check_schema(backend: Backend) -> None:
    with backend.engine.connect() as connection:
        if current_revision(connection) != _revisions()[0]:
            raise SetupError("The database is not up to date. Run `swaylog migrate`.")


def _check_key(backend: Backend) -> None:
    """Check the master keys. A database that is down is left to its own check to report."""
    with suppress(DBAPIError), backend.transaction() as work:
        keys.check_keys(work)


def _create_installation(backend: Backend, take_over_store: bool) -> None:
    """Create the installation's row and master key if they are missing, and claim the store.

    The row is committed first. The store is claimed only while there is no study, or on request.
    """
    settings, path = backend.settings, backend.settings.data_dir / keys.MASTER_KEY_FILE
    with backend.transaction() as work:
        if (installation := work.session.scalar(select(Installation))) is None:
            if not (settings.master_key or path.exists()):
                write_private(path, f"{key_as_text(new_key())}\n".encode())
            installation = Installation(key_fingerprint=next(iter(keys.master_keys(settings))))
            work.session.add(installation)
        if take_over_store:
            installation.id = uuid4()  # so that a copy of this database no longer matches
        unused = work.session.scalar(select(Study.id).limit(1)) is None
    if unused and not take_over_store:
        backend.store.check_unclaimed(except_by=installation.id)
    if unused or take_over_store:
        backend.store.claim(installation.id)


def _create_administrator(backend: Backend) -> None:
    """Write an administrator's token, but only once, so that its file may be moved to safety."""
    with backend.transaction() as work:
        if not work.session.scalar(select(Token.id).filter_by(role="administrator").limit(1)):
            write_admin_token(work)


def write_admin_token(work: UnitOfWork) -> None:
    """Issue an administrator's token, and write its secret to the data folder."""
    _, secret = tokens.issue_token(work, None)
    write_private(work.settings.data_dir / ADMIN_TOKEN_FILE, f"{secret}\n".encode())


def create_queue(backend: Backend) -> None:
    """Create the queues if they do not exist. Raises `SetupError` if the broker is unreachable."""
    try:
        backend.queue.lengths()
    except Exception as error:
        raise SetupError(f"Cannot reach the queue (SWAYLOG_BROKER_URL): {error}") from None
