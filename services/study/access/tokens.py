"""API tokens. A secret is returned once, and only its digest is stored."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, Row, bindparam, select
from sqlalchemy.orm import selectinload

from services.study.access import audit, restrictions
from services.study.access.permissions import Caller, is_consenting
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError, UnauthenticatedError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import now
from services.study.tables import BeiwePhone, Device, Participant, Staff, Study, Token
from services.study.tables.people import sees_estimates

_CALLERS = (
    select(
        *(Token.id, Token.role, Token.study_id, Token.device_id, Token.staff_id, Token.issued_by),
        *(Token.revoked_at, Token.expires_at, Staff.email, Study.shows_estimates),
        *(Study.blinded_arms, Participant.arm, Participant.shows_estimates.label("by_person")),
        *(Device.participant_id, Device.audited_reads, is_consenting().label("collecting")),
    )
    .outerjoin(Staff, Token.staff)
    .outerjoin(Device, Token.device)
    .outerjoin(Participant, Device.participant)
    .outerjoin(Study, Participant.study)
)
_BY_DIGEST = _CALLERS.where(Token.digest == bindparam("digest"))


def issue_token(
    work: UnitOfWork,
    holder: Staff | Device | None,
    expires_at: datetime | None = None,
    issued_by: Sequence[str] = (),
) -> tuple[Token, str]:
    """Create a token, and return it with its secret. With no holder it is an administrator's."""
    if expires_at and expires_at <= now():
        raise InvalidError("expires_at lies in the past.")
    secret = f"sway_{new_secret()}"
    token = Token(digest=digest_of(secret), role="administrator", expires_at=expires_at)
    token.issued_by = list(issued_by)
    if isinstance(holder, Staff):
        audit.note_subject(work, holder)
        token.role, token.staff, token.study_id = holder.role, holder, holder.study_id
    elif holder:
        token.role, token.device, token.study_id = "device", holder, holder.participant.study_id
    work.session.add(token)
    work.session.flush()
    return token, secret


def authenticate(work: UnitOfWork, secret: str) -> Caller:
    """Return the caller that a token's secret stands for, or raise `UnauthenticatedError`."""
    return _caller(work.session.execute(_BY_DIGEST, {"digest": digest_of(secret)}).first())


def caller_for_token(work: UnitOfWork, condition: ColumnElement[bool]) -> Caller:
    """Return the caller of the token that meets a condition, or raise `UnauthenticatedError`."""
    return _caller(work.session.execute(_CALLERS.where(condition)).first())


def _caller(row: Row[*tuple[Any, ...]] | None) -> Caller:
    if row is None:
        raise UnauthenticatedError("The token is not valid.")
    if row.revoked_at:
        raise UnauthenticatedError("The token was revoked.")
    if row.expires_at and row.expires_at <= now():
        raise UnauthenticatedError("The token has expired.")
    reads, today = row.audited_reads or {}, now().date().isoformat()
    return Caller(
        role=row.role,
        device_id=row.device_id,
        participant_id=row.participant_id,
        study_id=row.study_id,
        staff_id=row.staff_id,
        email=row.email,
        token_id=row.id,
        may_collect=row.collecting,
        sees_estimates=row.participant_id is None
        or sees_estimates(row.shows_estimates, row.blinded_arms, row.arm, row.by_person),
        read_today=frozenset(action for action, day in reads.items() if day == today),
        issued_by=tuple(each for each in row.issued_by if row.email not in (None, each)),
    )


def list_tokens(
    work: UnitOfWork,
    caller: Caller,
    page: PageRequest,
    study_id: UUID | None = None,
    participant_id: UUID | None = None,
    *,
    only_staff: bool = False,
) -> Page[Token]:
    """Return a page of the tokens that the caller manages, or of one study's or participant's."""
    query = select(Token).where(caller.manages(Token.study_id)).options(selectinload(Token.staff))
    if study_id:
        query = query.where(Token.study_id == study_id)
    if only_staff:
        query = query.where(Token.staff_id.is_not(None))
    if participant_id:
        query = query.where(Token.device.has(participant_id=participant_id))
    return paginate(work, query, page, Token.created_at, Token.id)


def revoke(work: UnitOfWork, token: Token) -> None:
    """Revoke a token, and those of Beiwe apps that joined by it. A repeat keeps the first time."""
    if token.device:
        audit.note_participants(work, [token.device.participant])
    if token.staff:
        audit.note_subject(work, token.staff)
    if token.revoked_at is None:
        token.revoked_at = now()
    restrictions.note(work, token.id, restrictions.Restriction(ended=True))
    invited = select(BeiwePhone.token_id).filter_by(invited_by_id=token.id)
    for each in work.session.scalars(
        select(Token).where(Token.id.in_(invited), Token.id != token.id)
    ):
        revoke(work, each)


def new_secret() -> str:
    """Return 256 random bits as URL-safe text."""
    return secrets.token_urlsafe(32)


def digest_of(secret: str) -> bytes:
    """Return the SHA-256 digest that is stored in place of a secret.

    A secret holds 256 random bits, so a slow hash would add nothing.
    """
    return hashlib.sha256(secret.encode()).digest()
