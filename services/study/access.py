"""Who is calling, and what they may see. Every query for a caller starts from here."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from typing import TypeVar
from uuid import UUID

from sqlalchemy import ColumnElement, false, select, true

from services.study.backend import Work
from services.study.errors import ForbiddenError, NotFoundError, UnauthenticatedError
from services.study.tables import Device, Participant, Record, Role, Study, Token

R = TypeVar("R", bound=Record)


@dataclass(frozen=True)
class Caller:
    role: Role
    device_id: UUID | None = None
    participant_id: UUID | None = None

    def require(self, *roles: Role) -> None:
        if self.role not in roles:
            raise ForbiddenError(
                f"This takes a token with the role {' or '.join(roles)}, not {self.role}."
            )

    @property
    def participants(self) -> ColumnElement[bool]:
        """The condition that the participants they may see meet."""
        match self.role:
            case "administrator":
                return true()
            case "device":
                return Participant.id == self.participant_id
        return false()

    @property
    def managed_studies(self) -> ColumnElement[bool]:
        return true() if self.role == "administrator" else false()

    @property
    def studies(self) -> ColumnElement[bool]:
        theirs = select(Participant.study_id).where(self.participants)
        return self.managed_studies | Study.id.in_(theirs)


def find(work: Work, caller: Caller, table: type[R], record_id: UUID) -> R:
    """A record that the caller may see. Someone else's is reported as missing."""
    query = select(table).where(table.id == record_id)
    if table is Participant:
        query = query.where(caller.participants)
    elif "participant_id" in table.__table__.columns:
        query = query.join(Participant).where(caller.participants)
    elif table is Study:
        query = query.where(caller.studies)
    elif "study_id" in table.__table__.columns:  # these speak of all its participants
        query = query.join(Study).where(caller.managed_studies)
    else:
        query = query.where(false())
    record = work.session.scalar(query)
    if record is None:
        kind = re.sub(r"\B(?=[A-Z])", " ", table.__name__).lower()
        raise NotFoundError(f"There is no {kind} {record_id}.")
    return record


def issue_token(work: Work, role: Role, device: Device | None = None) -> str:
    """The secret is returned once. Only its digest is stored."""
    secret = f"sway_{secrets.token_urlsafe(32)}"
    work.session.add(Token(digest=_digest(secret), role=role, device_id=device and device.id))
    return secret


def authenticate(work: Work, secret: str) -> Caller:
    query = select(Token.role, Device.id, Device.participant_id).outerjoin_from(Token, Device)
    row = work.session.execute(query.where(Token.digest == _digest(secret))).first()
    if row is None:
        raise UnauthenticatedError("The token is not valid.")
    return Caller(*row)


def _digest(secret: str) -> bytes:
    """A secret holds 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode()).digest()
