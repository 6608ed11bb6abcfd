"""API tokens. A secret is returned once, and only its digest is stored."""

import hashlib
import secrets
from datetime import datetime
from uuid import UUID

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import contains_eager, selectinload

from services.study.access import audit
from services.study.access.permissions import Caller, is_collecting
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError, UnauthenticatedError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import now
from services.study.tables import Device, Participant, Staff, Study, Token


def issue_token(
    work: UnitOfWork, holder: Staff | Device | None, expires_at: datetime | None = None
) -> tuple[Token, str]:
    """Create a token, and return it with its secret. With no holder it is an administrator's."""
    if expires_at and expires_at <= now():
        raise InvalidError("expires_at lies in the past.")
    secret = f"sway_{new_secret()}"
    token = Token(digest=digest_of(secret), role="administrator", expires_at=expires_at)
    if isinstance(holder, Staff):
        token.role, token.staff, token.study_id = holder.role, holder, holder.study_id
    elif holder:
        token.role, token.device, token.study_id = "device", holder, holder.participant.study_id
    work.session.add(token)
    work.session.flush()
    return token, secret


def authenticate(work: UnitOfWork, secret: str) -> Caller:
    """Return the caller that a token's secret stands for, or raise `UnauthenticatedError`."""
    return caller_for_token(work, Token.digest == digest_of(secret))


def caller_for_token(work: UnitOfWork, condition: ColumnElement[bool]) -> Caller:
    """Return the caller of the token that meets a condition, or raise `UnauthenticatedError`."""
    query = (
        select(Token, Staff.email, is_collecting(), Study.shows_estimates)
        .outerjoin(Staff, Token.staff)
        .outerjoin(Device, Token.device)
        .outerjoin(Participant, Device.participant)
        .outerjoin(Study, Participant.study)
        .options(contains_eager(Token.device))
    )
    row = work.session.execute(query.where(condition)).first()
    if row is None:
        raise UnauthenticatedError("The token is not valid.")
    token, email, collecting, shows_estimates = row
    if token.revoked_at:
        raise UnauthenticatedError("The token was revoked.")
    if token.expires_at and token.expires_at <= now():
        raise UnauthenticatedError("The token has expired.")
    reads, today = token.device.audited_reads if token.device else {}, now().date().isoformat()
    return Caller(
        role=token.role,
        device_id=token.device_id,
        participant_id=token.device.participant_id if token.device else None,
        study_id=token.study_id,
        staff_id=token.staff_id,
        email=email,
        token_id=token.id,
        may_collect=collecting,
        sees_estimates=shows_estimates is not False,
        read_today=frozenset(action for action, day in reads.items() if day == today),
    )


def list_tokens(
    work: UnitOfWork,
    caller: Caller,
    page: PageRequest,
    study_id: UUID | None = None,
    participant_id: UUID | None = None,
) -> Page[Token]:
    """Return a page of the tokens that the caller manages, or of one study's or participant's."""
    query = select(Token).where(caller.manages(Token.study_id)).options(selectinload(Token.staff))
    if study_id:
        query = query.where(Token.study_id == study_id)
    if participant_id:
        query = query.where(Token.device.has(participant_id=participant_id))
    return paginate(work, query, page, Token.created_at, Token.id)


def revoke(work: UnitOfWork, token: Token) -> None:
    """Revoke a token. Doing so again keeps the first time."""
    if token.device:
        audit.note_participants(work, [token.device.participant])
    if token.revoked_at is None:
        token.revoked_at = now()


def new_secret() -> str:
    """Return 256 random bits as URL-safe text."""
    return secrets.token_urlsafe(32)


def digest_of(secret: str) -> bytes:
    """Return the SHA-256 digest that is stored in place of a secret.

    A secret holds 256 random bits, so a slow hash would add nothing.
    """
    return hashlib.sha256(secret.encode()).digest()
