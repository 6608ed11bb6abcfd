"""Prepare the database, the secrets and the queue, and check that they are fit for use."""

import logging
from collections.abc import Callable
from contextlib import closing
from functools import cache
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select
from sqlalchemy.exc import DBAPIError

from services.study import participants, tokens
from services.study.backend import MASTER_KEY_FILE, Backend, connect
from services.study.errors import SetupError
from services.study.sealing import BrokenSealError, key_as_text, new_key
from services.study.settings import Settings
from services.study.storage import write_private
from services.study.tables import Participant, Token

ADMIN_TOKEN_FILE = "admin-token"

_log = logging.getLogger(__name__)

_INSTALLATION_LOCK = 0x5357_4159


def install(settings: Settings) -> None:
    """Bring everything up to date. Safe to repeat, and to run from two places at once."""
    engine = connect(settings)
    try:
        with engine.connect() as lock:
            lock.execute(select(func.pg_advisory_xact_lock(_INSTALLATION_LOCK)))
            with engine.begin() as connection:
                _migrate(connection)
                _create_master_key(connection, settings)
            with closing(Backend(settings)) as backend:
                verify(backend)
                _create_administrator(backend, settings)
                _create_queue(backend)
    except DBAPIError as error:
        raise _database_error(error) from None
    except OSError as error:
        raise SetupError(f"Cannot write to {settings.data_dir}: {error.strerror}.") from None
    finally:
        engine.dispose()


def verify(backend: Backend) -> None:
    """Refuse to run on another release's schema, or with a key that cannot open the data."""
    try:
        _check_schema(backend)
        with backend.transaction() as work:
            if someone := work.session.scalar(select(Participant).limit(1)):
                participants.key_of(work, someone)
    except DBAPIError as error:
        raise _database_error(error) from None
    except BrokenSealError:
        raise SetupError(
            "The master key is not the one that this database was set up with."
        ) from None


def failing_parts(backend: Backend) -> list[str]:
    checks: dict[str, Callable[[], None]] = {
        "database": lambda: _check_schema(backend),
        "storage": backend.store.check,
        "queue": backend.queue.check,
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
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("swaylog_migrations")).replace("%", "%%"))
    return config


@cache
def _revisions() -> list[str]:
    """Newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def _current_revision(connection: Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in _revisions():
        raise SetupError("The database belongs to a newer Swaylog, or to another program.")
    return revision


def _migrate(connection: Connection) -> None:
    if _current_revision(connection) != _revisions()[0]:
        command.upgrade(alembic_config(connection), "head")


def _check_schema(backend: Backend) -> None:
    with backend.engine.connect() as connection:
        if _current_revision(connection) != _revisions()[0]:
            raise SetupError("The database is not up to date. Run `swaylog migrate`.")


def _create_master_key(connection: Connection, settings: Settings) -> None:
    path = settings.data_dir / MASTER_KEY_FILE
    if settings.master_key or path.exists():
        return
    if connection.scalar(select(Participant.id).limit(1)):
        raise SetupError(
            f"The database has participants, but their master key is not at {path}."
            " Use the data folder that it was set up with, or set SWAYLOG_MASTER_KEY."
        )
    write_private(path, f"{key_as_text(new_key())}\n".encode())


def _create_administrator(backend: Backend, settings: Settings) -> None:
    """Only the first time, so that the file may be moved to a safer place."""
    with backend.transaction() as work:
        if not work.session.scalar(select(Token.id).filter_by(role="administrator").limit(1)):
            _, secret = tokens.issue_token(work, None)
            write_private(settings.data_dir / ADMIN_TOKEN_FILE, f"{secret}\n".encode())


def _create_queue(backend: Backend) -> None:
    try:
        backend.queue.check()
    except Exception as error:
        raise SetupError(f"Cannot reach the queue (SWAYLOG_BROKER_URL): {error}") from None


def _database_error(error: DBAPIError) -> SetupError:
    cause = str(error.orig).splitlines()[0]
    return SetupError(f"Cannot use the database (SWAYLOG_DATABASE_URL): {cause}")
