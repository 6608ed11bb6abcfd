"""Pull the project that is due: fetch its mapped fields, and then import them in one transaction.

Every pull reads all records, since REDCap gives no other sign of a deleted one.
"""

from datetime import timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from sqlalchemy import delete, select

from services.study.access import audit
from services.study.infra import locks
from services.study.infra.backend import Backend, UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.times import now
from services.study.redcap import connections, exports
from services.study.redcap.client import Client
from services.study.redcap.mappings import FieldMapping
from services.study.redcap.mirror import author_of
from services.study.redcap.projects import read_project
from services.study.redcap.syncing import Problem, sync
from services.study.sheets.columns import SheetKind
from services.study.tables import RedcapConnection, RedcapProblem, RedcapProfile

MAX_PROBLEMS = 200
"""How many of the rows that were left out are named."""


def pull_next(backend: Backend) -> bool:
    """Pull the study that has waited longest, and return whether there was one.

    None is pulled while another is. So pulls occupy one worker process, however long they wait.
    """
    with backend.transaction() as work:
        everyone = locks.locked(select(RedcapConnection).order_by(RedcapConnection.id))
        found = work.session.scalars(everyone).all()
        due = [each for each in found if each.mappings and each.due_at <= now()]
        if not due or any(map(connections.is_busy, found)):
            return False
        connection = min(due, key=lambda each: each.due_at)
        connections.take_turn(connection)
        connection.due_at = now() + timedelta(minutes=connection.every_minutes)
        allowed, connection.allowed_deletions = connection.allowed_deletions, 0
        client = connections.client_of(backend, work, connection)
    try:
        _pull(backend, client, connection, allowed)
    except InvalidError as error:
        _fail(backend, connection, str(error))
    except Exception:
        _fail(backend, connection, "Swaylog failed. The cause is in the server's log.")
        raise
    finally:
        connections.end_turn(backend, connection.id)
    return True


def _pull(
    backend: Backend, client: Client, asked: RedcapConnection, allowed_deletions: int
) -> None:
    kinds: list[SheetKind] = [kind for kind in get_args(SheetKind) if kind in asked.mappings]
    mappings = {kind: FieldMapping(**asked.mappings[kind]) for kind in kinds}
    project = read_project(client, asked.project_id)
    export = exports.fetch(client, project, mappings.values(), ZoneInfo(asked.timezone))
    with backend.transaction() as work:
        locks.lock_imports(work, asked.study)
        connection = work.session.get(RedcapConnection, asked.id)
        if not connection or connection.mappings != asked.mappings:
            return  # whatever changed it has queued another pull
        done = {}
        for kind, mapping in mappings.items():
            done[kind] = sync(
                work, connection, export, kind, mapping, allowed_deletions=allowed_deletions
            )
        work.audit_targets.clear()
        audit.note_participants(work, (person for each in done.values() for person in each.changed))
        audit.record(work, author_of(connection), "change", "pull_redcap")
        failures = [f"{kind}: {each.failure}" for kind, each in done.items() if each.failure]
        pulled = select(RedcapProfile.id).filter_by(connection_id=connection.id).limit(1)
        if not export.rows and work.session.scalar(pulled):
            failures.append("REDCap gave no records. Has the token's user lost their rights?")
        _keep_problems(work, connection, [x for each in done.values() for x in each.problems])
        connection.failure, connection.pulled_at = " ".join(failures) or None, now()
        connection.held_deletions = sum(each.held_deletions for each in done.values())


def _keep_problems(work: UnitOfWork, connection: RedcapConnection, problems: list[Problem]) -> None:
    theirs = {"connection_id": connection.id}
    columns = (getattr(RedcapProblem, name) for name in Problem._fields)
    stored = {tuple(row) for row in work.session.execute(select(*columns).filter_by(**theirs))}
    if stored != (named := set(problems[:MAX_PROBLEMS])):
        work.session.execute(delete(RedcapProblem).filter_by(**theirs))
        work.session.add_all(RedcapProblem(**theirs, **each._asdict()) for each in named)
    connection.rows_left_out = len(problems)


def _fail(backend: Backend, asked: RedcapConnection, cause: str) -> None:
    with backend.transaction() as work:
        if connection := locks.get_locked(work, RedcapConnection, asked.id):
            connection.failure, connection.pulled_at = cause, now()
