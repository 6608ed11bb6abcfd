"""Who is signed in to the pages. A browser holds a secret, and only its digest is stored."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import ColumnElement, delete, update

from services.study.access import audit, tokens
from services.study.access.permissions import Caller
from services.study.infra.backend import AuditTarget, UnitOfWork
from services.study.infra.errors import UnauthenticatedError
from services.study.infra.times import now
from services.study.tables import SignIn, Staff, Token

MAX_DURATION = timedelta(hours=12)


def begin(work: UnitOfWork, callers: Sequence[Caller]) -> str:
    """Sign a browser in, and return its secret.

    One secret stands for all the roles that the password or token gave.
    """
    secret = tokens.new_secret()
    for caller in callers:
        credential = (
            {"token_id": caller.token_id} if caller.token_id else {"staff_id": caller.staff_id}
        )
        work.session.add(SignIn(digest=tokens.digest_of(secret), **credential))
        if record_id := caller.staff_id or caller.token_id:
            work.audit_targets.add(AuditTarget(caller.study_id, None, record_id))
        audit.record(work, caller, "change", "sign_in")
    return secret


def resume(work: UnitOfWork, secret: str) -> list[Caller]:
    """Return the roles that a browser is signed in with, and restart its idle timeout.

    Clinicians' roles come last. Raises `UnauthenticatedError` if there is no role.
    """
    current = update(SignIn).filter_by(digest=tokens.digest_of(secret)).where(~_is_expired(work))
    rows = work.session.execute(
        current.values(seen_at=now()).returning(SignIn.staff_id, SignIn.token_id)
    )
    callers = [
        tokens.caller_for_token(work, Token.id == token_id)
        if token_id
        else as_caller(work.session.get_one(Staff, staff_id))
        for staff_id, token_id in rows.all()
    ]
    if not callers:
        raise UnauthenticatedError("You are not signed in.")
    return sorted(callers, key=lambda caller: caller.role == "clinician")


def as_caller(member: Staff) -> Caller:
    """Return the caller that a member of staff acts as."""
    return Caller(member.role, study_id=member.study_id, staff_id=member.id, email=member.email)


def end(work: UnitOfWork, secret: str) -> None:
    """Sign a browser out."""
    work.session.execute(delete(SignIn).filter_by(digest=tokens.digest_of(secret)))


def delete_expired(work: UnitOfWork) -> None:
    """Delete the sign-ins that have been idle, or have lasted, for too long."""
    work.session.execute(delete(SignIn).where(_is_expired(work)))


def _is_expired(work: UnitOfWork) -> ColumnElement[bool]:
    idle = timedelta(minutes=work.settings.idle_minutes)
    return (SignIn.seen_at < now() - idle) | (SignIn.created_at < now() - MAX_DURATION)
