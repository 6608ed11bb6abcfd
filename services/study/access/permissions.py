"""Who is calling, and what they may see. Every query for a caller starts from here.

Nearly every request needs these queries and conditions, and building one takes longer than running
it, so each is built once.
"""

import re
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Any, TypeVar
from uuid import UUID

from sqlalchemy import (
    ColumnElement,
    Select,
    SQLColumnExpression,
    bindparam,
    exists,
    false,
    func,
    null,
    select,
    true,
)
from sqlalchemy.orm import joinedload

from services.study.infra.backend import AuditTarget, UnitOfWork
from services.study.infra.errors import ForbiddenError, NotFoundError
from services.study.infra.times import CLOCK_SLACK
from services.study.tables import (
    Assignment,
    Consent,
    Device,
    Participant,
    Record,
    Role,
    Scope,
    Study,
    Token,
)

R = TypeVar("R", bound=Record)

WIND_DOWN = timedelta(hours=48)
"""How long after their period someone is still looked after. By then its last prompt is stale."""

_CALLER_IDS = ("participant_id", "study_id", "staff_id")


@dataclass(frozen=True)
class Caller:
    """Whoever makes a request: their role, and the study, device or staff role they act as."""

    role: Role
    device_id: UUID | None = None
    participant_id: UUID | None = None
    study_id: UUID | None = None
    staff_id: UUID | None = None
    email: str | None = None
    token_id: UUID | None = None
    may_collect: bool = True
    sees_estimates: bool = True
    read_today: frozenset[str] = frozenset()
    """For a device, the reads that the audit trail has recorded today."""
    issued_by: tuple[str, ...] = ()
    """For staff, the other coordinators who could have copied their credential (`issuers.py`)."""

    @property
    def holders(self) -> list[str]:
        """The addresses of everyone who could be making this request, the named caller's last."""
        return [*self.issued_by, self.email] if self.email else []

    def require(self, *roles: Role) -> None:
        """Raise `ForbiddenError` unless the caller has one of these roles."""
        if self.role not in roles:
            raise ForbiddenError(
                f"This takes a token with the role {' or '.join(roles)}, not {self.role}."
            )

    def require_collecting(self) -> None:
        """Raise `ForbiddenError` if the participant has withdrawn or their consent has ended."""
        if not self.may_collect:
            raise ForbiddenError("The participant has withdrawn, or their consent has ended.")

    def require_estimates(self) -> None:
        """Raise `ForbiddenError` for a participant whose estimates are hidden from them."""
        if not self.sees_estimates:
            raise ForbiddenError("This study does not show participants their estimates.")

    @property
    def participants(self) -> ColumnElement[bool]:
        """The SQL condition that the caller may see a participant."""
        match self.role:
            case "device":
                return Participant.id == self.participant_id
            case "clinician":
                assigned = select(Assignment.participant_id).filter_by(staff_id=self.staff_id)
                return Participant.id.in_(assigned) & ~consent_lapsed("clinicians")
        return self.manages(Participant.study_id)

    def manages(self, study_id: SQLColumnExpression[Any]) -> ColumnElement[bool]:
        """Return the SQL condition that the caller manages the study with this id."""
        match self.role:
            case "administrator":
                return true()
            case "coordinator":
                return study_id == self.study_id
        return false()

    @property
    def studies(self) -> ColumnElement[bool]:
        """The SQL condition that the caller may see a study."""
        return true() if self.role == "administrator" else Study.id == self.study_id


OPERATOR = Caller("administrator")
"""Whoever runs a command on the server itself."""


@cache
def consent_in_force(scope: Scope) -> ColumnElement[bool]:
    """Return the SQL condition that a participant has a current consent of this scope."""
    given = Consent.given_at <= func.now() + CLOCK_SLACK
    unexpired = func.coalesce(Consent.expires_at > func.now(), True)
    return _has_consent(scope, given & Consent.revoked_at.is_(None) & unexpired)


@cache
def consent_lapsed(scope: Scope) -> ColumnElement[bool]:
    """Return the SQL condition that a participant has consents of this scope, but none in force.

    Having none at all is no lapse, since a study that keeps its consents on paper records none.
    """
    return _has_consent(scope, true()) & ~consent_in_force(scope)


@cache
def is_consenting() -> ColumnElement[bool]:
    """Return the SQL condition that a participant has not withdrawn, nor their consent lapsed."""
    return Participant.withdrawn_at.is_(None) & ~consent_lapsed("collection")


@cache
def is_collecting(wind_down: timedelta = WIND_DOWN) -> ColumnElement[bool]:
    """Return the SQL condition that a participant is consenting, and their period is under way.

    That includes a `wind_down` after it, for the last night's alerts and the last day's prompt.
    """
    has_started = func.coalesce(Participant.starts_at <= func.now(), True)
    has_ended = func.coalesce(Participant.ends_at <= func.now() - wind_down, False)
    return is_consenting() & has_started & ~has_ended


@cache
def token_is_valid() -> ColumnElement[bool]:
    """Return the SQL condition that a token is neither revoked nor expired."""
    return Token.revoked_at.is_(None) & func.coalesce(Token.expires_at > func.now(), True)


@cache
def has_phone() -> ColumnElement[bool]:
    """Return the SQL condition that a participant has a device with a valid token."""
    theirs = (Device.participant_id == Participant.id) & (Token.device_id == Device.id)
    return exists().where(theirs, token_is_valid()).correlate(Participant)


def find(work: UnitOfWork, caller: Caller, table: type[R], record_id: UUID) -> R:
    """Return a record that the caller may see, and note it for the audit trail.

    One that they may not see raises `NotFoundError`, just as a missing one does.
    """
    ids = {name: getattr(caller, name) for name in _CALLER_IDS} | {"record_id": record_id}
    if (row := work.session.execute(_owned(table, caller.role), ids).first()) is None:
        kind = re.sub(r"\B(?=[A-Z])", " ", table.__name__).lower()
        raise NotFoundError(f"There is no {kind} {record_id}.")
    record: R = row[0]
    work.audit_targets.add(AuditTarget(row[1], row[2], record_id))
    return record


@cache
def _owned(table: type[Record], role: Role) -> Select[*tuple[Any, ...]]:
    """Return the query for a record, its study's id and its participant's, if a caller may see it.

    The record's id and the caller's are its parameters.
    """
    parameters: dict[str, Any] = {name: bindparam(name) for name in _CALLER_IDS}
    caller, columns = Caller(role, **parameters), table.__table__.columns
    query = select(table).where(table.id == bindparam("record_id"))
    if table is Participant or "participant_id" in columns:
        if table is not Participant:
            query = query.join(Participant)
        else:
            query = query.options(joinedload(Participant.study, innerjoin=True))
        return query.where(caller.participants).add_columns(Participant.study_id, Participant.id)
    if table is Study:
        return query.where(caller.studies).add_columns(Study.id, null())
    # It is a record of the study as a whole, which only those who manage that may see.
    return query.where(caller.manages(columns.study_id)).add_columns(columns.study_id, null())


def _has_consent(scope: Scope, condition: ColumnElement[bool]) -> ColumnElement[bool]:
    theirs = (Consent.participant_id == Participant.id) & (Consent.scope == scope)
    return exists().where(theirs, condition).correlate(Participant)
