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
    """One secret for all the roles that a password, or a token, has opened."""
    secret = tokens.new_secret()
    for caller in callers:
        by = {"token_id": caller.token_id} if caller.token_id else {"staff_id": caller.staff_id}
        work.session.add(SignIn(digest=tokens.digest_of(secret), **by))
        if record_id := caller.staff_id or caller.token_id:
            work.audit_targets.add(AuditTarget(caller.study_id, None, record_id))
        audit.record(work, caller, "change", "sign_in")
    return secret


def resume(work: UnitOfWork, secret: str) -> list[Caller]:
    """Each of its roles, with a coordinator's first. It puts off the idle log-off."""
    current = update(SignIn).filter_by(digest=tokens.digest_of(secret)).where(~_over(work))
    rows = work.session.execute(
        current.values(seen_at=now()).returning(SignIn.staff_id, SignIn.token_id)
    )
    callers = [
        tokens.caller_by(work, Token.id == token_id)
        if token_id
        else as_caller(work.session.get_one(Staff, staff_id))
        for staff_id, token_id in rows.all()
    ]
    if not callers:
        raise UnauthenticatedError("You are not signed in.")
    return sorted(callers, key=lambda caller: caller.role == "clinician")


def as_caller(member: Staff) -> Caller:
    return Caller(member.role, study_id=member.study_id, staff_id=member.id, email=member.email)


def end(work: UnitOfWork, secret: str) -> None:
    work.session.execute(delete(SignIn).filter_by(digest=tokens.digest_of(secret)))


def forget_ended(work: UnitOfWork) -> None:
    work.session.execute(delete(SignIn).where(_over(work)))


def _over(work: UnitOfWork) -> ColumnElement[bool]:
    idle = timedelta(minutes=work.settings.idle_minutes)
    return (SignIn.seen_at < now() - idle) | (SignIn.created_at < now() - MAX_DURATION)
