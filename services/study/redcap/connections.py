"""Connect a study to a REDCap project, and let one process at a time talk to it.

Whatever waits for REDCap takes a `Backend` and opens short transactions of its own, so that no
transaction or lock is held meanwhile. The turn to talk is a time in the connection's row.
"""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from uuid import UUID

from sqlalchemy import Select, delete, select, update

from services.study.access import audit, issuers, permissions
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.allowed_addresses import parse_url
from services.study.infra.backend import Backend, UnitOfWork
from services.study.infra.encryption import decrypt, encrypt
from services.study.infra.errors import ConflictError, InvalidError
from services.study.infra.keys import key_of
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.redcap.client import TIMEOUT_S, Client, printable
from services.study.redcap.projects import describe
from services.study.sheets.columns import SheetKind
from services.study.tables import RedcapConnection, RedcapProblem, Study

DEFAULT_MINUTES = 60

_TURN = timedelta(seconds=3 * TIMEOUT_S)
_TRIES, _RETRY_S = 20, 0.5
_BUSY = "REDCap is being read at the moment. Try again in a minute."
_waiting_requests = threading.BoundedSemaphore(2)
"""So that a server that hangs cannot occupy all of an API process's threads."""


def connection_of(work: UnitOfWork, study_id: UUID) -> RedcapConnection | None:
    """Return a study's connection, or None if it has none."""
    return work.session.scalar(_of_study(study_id))


def require(work: UnitOfWork, study_id: UUID) -> RedcapConnection:
    """Lock and return a study's connection, which it must have."""
    if not (connection := work.session.scalar(locks.locked(_of_study(study_id)))):
        raise ConflictError("The study has no REDCap project.")
    return connection


def connect(
    backend: Backend,
    caller: Caller,
    study_id: UUID,
    *,
    url: str,
    token: str | None,
    timezone: str | None,
    every_minutes: int,
) -> None:
    """Set a study's project, once REDCap has accepted the token. Another project starts unmapped.

    Without a token only the schedule and the zone change: a stored one goes to no new address.
    """
    url, about = re.sub("/api$", "/api/", url), None
    parse_url(url, backend.settings.webhook_networks)
    if token is not None:
        if not re.fullmatch("[0-9A-Fa-f]{32}", token):
            raise InvalidError("token: it must be a project's API token, of 32 letters and digits.")
        with turn_for_request(backend, study_id):
            about = describe(Client(url, token, backend.settings.webhook_networks))
    with backend.transaction() as work:
        study = permissions.find(work, caller, Study, study_id)
        locks.lock_imports(work, study)
        holders, connection = (
            issuers.for_new_credential(work, caller),
            connection_of(work, study_id),
        )
        if about and token:
            project_id = printable(about["project_id"])
            if not connection or connection.project_id != project_id:
                disconnect(work, study)
                connection = RedcapConnection(study_id=study_id, project_id=project_id)
            connection.encrypted_token = encrypt(key_of(work, study), token.encode(), "redcap")
            connection.url, connection.issued_by = url, holders
            connection.project_title = printable(about["project_title"])
        elif not connection or connection.url != url:
            raise InvalidError("token: a new address needs one.")
        connection.timezone = timezone or connection.timezone or study.timezone
        connection.every_minutes, connection.due_at = every_minutes, now()
        work.session.add(connection)
        audit.record(work, caller, "change", "connect_redcap")


def disconnect(work: UnitOfWork, study: Study) -> None:
    """Forget a study's project and token. What was pulled stays."""
    locks.lock_imports(work, study)
    work.session.execute(delete(RedcapConnection).filter_by(study_id=study.id))


def remove_mapping(work: UnitOfWork, study: Study, kind: SheetKind) -> None:
    """Stop pulling one kind of sheet. What was pulled stays."""
    locks.lock_imports(work, study)
    connection = require(work, study.id)
    connection.mappings = {name: x for name, x in connection.mappings.items() if name != kind}
    connection.failure, connection.rows_left_out, connection.held_deletions = None, 0, 0
    work.session.execute(delete(RedcapProblem).filter_by(connection_id=connection.id))
    make_due(work, connection)


def request_pull(work: UnitOfWork, study: Study, allowed_deletions: int = 0) -> RedcapConnection:
    """Have a study pulled at once. It may delete this many entries that it would hold back."""
    connection = require(work, study.id)
    if not connection.mappings:
        raise ConflictError("Nothing is mapped yet.")
    connection.allowed_deletions = allowed_deletions
    make_due(work, connection)
    return connection


def make_due(work: UnitOfWork, connection: RedcapConnection) -> None:
    """Queue a locked connection's next pull."""
    connection.due_at = now()
    work.after_commit(CeleryTask.PULL_REDCAP, connection.id)


def list_problems(work: UnitOfWork, connection: RedcapConnection) -> list[RedcapProblem]:
    """Return the rows that the last pull left out."""
    query = select(RedcapProblem).filter_by(connection_id=connection.id)
    found = list(work.session.scalars(query.order_by(RedcapProblem.kind, RedcapProblem.place)))
    if found:
        audit.note_whole_study(work, connection.study)
    return found


def needing_attention(work: UnitOfWork, caller: Caller, study: Study) -> RedcapConnection | None:
    """Return a study's connection to its managers, if its last pull failed or left work undone."""
    found = work.session.scalar(
        _of_study(study.id).where(caller.manages(RedcapConnection.study_id))
    )
    return (
        found if found and (found.failure or found.rows_left_out or found.held_deletions) else None
    )


def is_busy(connection: RedcapConnection) -> bool:
    """Return whether some process has the turn to talk to a project."""
    return connection.busy_until is not None and connection.busy_until > now()


def take_turn(connection: RedcapConnection) -> None:
    """Take the turn of a locked connection that is not busy. `end_turn` must follow."""
    connection.busy_until = now() + _TURN


def end_turn(backend: Backend, connection_id: UUID) -> None:
    """Let others talk to a project."""
    _set_turn(backend, connection_id, None)


@contextmanager
def turn_for_request(backend: Backend, study_id: UUID) -> Iterator[None]:
    """Let a request talk to REDCap, after a short wait for any pull of the study to end."""
    if not _waiting_requests.acquire(blocking=False):
        raise ConflictError(_BUSY)
    try:
        connection_id = _await_turn(backend, study_id)
        try:
            yield
        finally:
            if connection_id:
                end_turn(backend, connection_id)
    finally:
        _waiting_requests.release()


def client_of(backend: Backend, work: UnitOfWork, connection: RedcapConnection) -> Client:
    """Return a client for use after the transaction. Each request extends the turn."""
    token = decrypt(key_of(work, connection.study), connection.encrypted_token, "redcap").decode()
    return Client(
        connection.url,
        token,
        work.settings.webhook_networks,
        lambda: _set_turn(backend, connection.id, now() + _TURN),
    )


def _await_turn(backend: Backend, study_id: UUID) -> UUID | None:
    for _ in range(_TRIES):
        with backend.transaction() as work:
            if not (connection := work.session.scalar(locks.locked(_of_study(study_id)))):
                return None
            if not is_busy(connection):
                take_turn(connection)
                return connection.id
        time.sleep(_RETRY_S)
    raise ConflictError(_BUSY)


def _set_turn(backend: Backend, connection_id: UUID, until: datetime | None) -> None:
    with backend.transaction() as work:
        work.session.execute(
            update(RedcapConnection).filter_by(id=connection_id).values(busy_until=until)
        )


def _of_study(study_id: UUID) -> Select[RedcapConnection]:
    return (
        select(RedcapConnection)
        .filter_by(study_id=study_id)
        .execution_options(populate_existing=True)
    )
