"""Every database lock that Swaylog takes explicitly, and the order to take them in.

A transaction that waits for several takes them in this order, so that it cannot deadlock:

1. A job that runs alone (`running_alone`), or the installation (`lock_installation`). Each is
   held on a connection of its own, around whole transactions.
2. A training that is being run.
3. The study (`lock_study`).
4. The study's reruns and models.
5. The participant (`lock_participant`, `try_lock_participant`, `keep_from_erasure`).
6. The participant's facts (`lock_facts`).
7. The participant's own rows: batches, messages, devices and deliveries.

A lock that never waits (`locked_if_free`, `get_if_free`) may be taken out of order. That is how
an erasure or a nightly check, holding the study, gets a queued training. An erasure also edits
finished trainings, whose holders never go on to lock the study.

These locks stand outside that order:

- `hold_master_key` is shared, and may be taken at any point. It waits only for `lock_master_key`,
  which a rotation takes in a transaction that locks nothing else. The rotation's later
  transactions each lock some studies, or some participants, in order of id.
- `lock_imports` comes before any other. An import takes `lock_facts` for each participant in the
  order of its rows, and so must be the only one in its study. An erasure takes it too, and so
  does whatever replaces a REDCap connection or its mappings.
- Signing in locks none of the above. Its order is a person's sign-ins, their second factor, and
  then their staff rows in order of id. Using an invitation has to lock the staff row first.
  `try_lock_sign_in` never waits.

An erasure locks the participant, and then their own rows in no useful order. Inserting a row, or
updating one twice, also locks each row that it refers to. So a transaction that may lock
more than one of a participant's rows takes a lock of step 5 first.

Writing a row locks it too, and one write departs from the order: an erasure retires other studies'
copies of a model without locking those studies. PostgreSQL ends any deadlock by failing one of the
transactions.

A row lock here is PostgreSQL's FOR NO KEY UPDATE. It keeps out other writers of that row, but not
readers, nor the insertion of rows that refer to it. The exceptions are `keep_from_erasure` and
`hold_master_key` (FOR KEY SHARE), and `lock_master_key` (FOR UPDATE). Every lock ends with its
transaction, except that of `running_alone`, which ends with its block or its process.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any, TypeVar
from uuid import UUID

from psycopg.errors import LockNotAvailable
from sqlalchemy import Connection, Engine, Select, Text, bindparam, func, select, text
from sqlalchemy.exc import InvalidRequestError, OperationalError
from sqlalchemy.orm import joinedload

from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import NotFoundError
from services.study.tables import Installation, Participant, Record, Study

R = TypeVar("R", bound=Record)
S = TypeVar("S", bound=Select[*tuple[Any, ...]])

_INSTALLATION_KEY = 0x5357_4159
_PARTICIPANT_WAIT = "2s"


class _Advisory(IntEnum):
    """The first key of each kind of advisory lock. The second is a hash of what it guards."""

    RUNNING_ALONE = 0
    SIGN_IN = 1
    ANALYSIS_FIRST_IN_LINE = 2
    ANALYSIS_SECOND_IN_LINE = 3
    IMPORTS = 4


def locked(query: S, *, of: type[Record] | None = None) -> S:
    """Make a query lock its rows, waiting for any that another transaction holds."""
    return query.with_for_update(key_share=True, of=of)


def locked_if_free(query: S, *, of: type[Record] | None = None) -> S:
    """Make a query lock its rows, leaving out any that another transaction holds."""
    return query.with_for_update(key_share=True, of=of, skip_locked=True)


def lock_row(work: UnitOfWork, record: Record) -> None:
    """Lock a loaded record, and read it again in case it changed during the wait."""
    try:
        work.session.refresh(record, with_for_update={"key_share": True})
    except InvalidRequestError:
        raise NotFoundError("The record has been deleted.") from None


def get_locked(work: UnitOfWork, table: type[R], record_id: UUID) -> R | None:
    """Load and lock a record. Returns None if it does not exist."""
    return work.session.scalar(locked(select(table).where(table.id == record_id)))


def get_if_free(work: UnitOfWork, table: type[R], record_id: UUID) -> R | None:
    """Load and lock a record. Returns None if it does not exist or another transaction holds it."""
    return work.session.scalar(locked_if_free(select(table).where(table.id == record_id)))


def lock_study(work: UnitOfWork, study: Study) -> None:
    """Let one transaction at a time change a study's settings or models."""
    lock_row(work, study)


_IS_FIRST_IN_LINE = func.pg_try_advisory_xact_lock(
    _Advisory.ANALYSIS_FIRST_IN_LINE.value, func.hashtext(bindparam("hex", type_=Text))
)
_PARTICIPANT_AT_ONCE = locked_if_free(
    select(Participant)
    .where(Participant.id == bindparam("id"), _IS_FIRST_IN_LINE)
    .options(joinedload(Participant.lapses))  # every analysis needs them
    .execution_options(populate_existing=True),
    of=Participant,
)


def lock_participant(work: UnitOfWork, participant: Participant) -> None:
    """Let one transaction at a time change a person's walks. Their uploads are not held up."""
    query = locked(select(Participant).filter_by(id=participant.id))
    if not work.session.scalar(query.execution_options(populate_existing=True)):
        raise NotFoundError("The participant has been erased.")


def try_lock_participant(work: UnitOfWork, participant: Participant) -> bool:
    """Take `lock_participant` if that needs only a short wait. Returns whether it did.

    At most two transactions are in line for a participant. Otherwise one slow recording, with
    that phone's next ones behind it, could occupy every worker.
    """
    ids = {"id": participant.id, "hex": participant.id.hex}
    if work.session.scalars(_PARTICIPANT_AT_ONCE, ids).unique().all():
        return True
    places = (_Advisory.ANALYSIS_FIRST_IN_LINE, _Advisory.ANALYSIS_SECOND_IN_LINE)
    if not any(_try_advisory(work, place, participant.id.hex) for place in places):
        return False
    try:
        with work.session.begin_nested():
            work.session.execute(text(f"SET LOCAL lock_timeout = '{_PARTICIPANT_WAIT}'"))
            lock_participant(work, participant)
            work.session.execute(text("SET LOCAL lock_timeout = DEFAULT"))
    except NotFoundError:
        return False
    except OperationalError as error:
        if not isinstance(error.orig, LockNotAvailable):
            raise
        return False
    return True


def keep_from_erasure(query: S) -> S:
    """Make a query keep its participants from being deleted. They can still be changed."""
    return query.with_for_update(of=Participant, read=True, key_share=True)


def lock_facts(work: UnitOfWork, participant: Participant) -> None:
    """Let one transaction at a time change a person's facts.

    It is not the participant's row lock, so that no analysis holds up a report. It does keep them
    from erasure.
    """
    lock = select(func.pg_advisory_xact_lock(func.hashtext(participant.id.hex)))
    theirs = lock.select_from(Participant).where(Participant.id == participant.id)
    if not work.session.execute(keep_from_erasure(theirs)).first():
        raise NotFoundError("The participant has been erased.")


def lock_imports(work: UnitOfWork, study: Study) -> None:
    """Let one import at a time run in a study, or one transaction give out its external ids."""
    keys = _Advisory.IMPORTS.value, func.hashtext(study.id.hex)
    work.session.execute(select(func.pg_advisory_xact_lock(*keys)))


def try_lock_sign_in(work: UnitOfWork, attempt: str) -> bool:
    """Let one source try one password at a time for a role. Returns whether it may."""
    return _try_advisory(work, _Advisory.SIGN_IN, attempt)


def hold_master_key(work: UnitOfWork) -> Installation:
    """Keep a rotation from starting until this transaction has stored what it encrypts."""
    query = select(Installation).with_for_update(read=True, key_share=True)
    return work.session.scalars(query.execution_options(populate_existing=True)).one()


def lock_master_key(work: UnitOfWork) -> Installation:
    """Wait for every holder of the master key, so that a rotation can replace it."""
    return work.session.scalars(select(Installation).with_for_update()).one()


def lock_installation(connection: Connection) -> None:
    """Let one process at a time set up or migrate the database."""
    connection.execute(select(func.pg_advisory_xact_lock(_INSTALLATION_KEY)))


@contextmanager
def running_alone(engine: Engine, name: str) -> Iterator[bool]:
    """Try to be the only process in a block of this name. Yields whether this one is."""
    keys = _Advisory.RUNNING_ALONE.value, func.hashtext(name)
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        is_alone = bool(connection.scalar(select(func.pg_try_advisory_lock(*keys))))
        try:
            yield is_alone
        finally:
            if is_alone:
                connection.execute(select(func.pg_advisory_unlock(*keys)))


def _try_advisory(work: UnitOfWork, kind: _Advisory, name: str) -> bool:
    attempt = func.pg_try_advisory_xact_lock(kind.value, func.hashtext(name))
    return bool(work.session.scalar(select(attempt)))
