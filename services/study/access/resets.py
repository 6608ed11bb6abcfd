"""Reset a forgotten password through a link that is mailed to its owner.

A request is only stored, and a worker looks its address up later. So neither the reply nor the
time that it takes says whether the address has an account.
"""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import delete, func, select

from services.study.access import guessing, passwords, sign_ins
from services.study.access.tokens import digest_of, new_secret
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, NotFoundError, RateLimitError
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.tables import ResetRequest, Staff

LIFETIME = timedelta(hours=1)
"""How long a link works, and how long a request counts toward the limits."""
MAX_FOR_AN_ADDRESS = 3
MAX_FROM_A_NETWORK = 20


def request_reset(work: UnitOfWork, email: str, ip: str) -> None:
    """Ask for a link to be mailed to an address, if it has a password here."""
    if work.settings.smtp_url is None:
        raise ConflictError("This server sends no mail. Ask the study's coordinator for a link.")
    address, source = digest_of(email.strip().lower()), digest_of(guessing.network_of(ip))
    recent = select(func.count()).where(ResetRequest.at > now() - LIFETIME)
    for column, digest, limit, whose in (
        (ResetRequest.address_digest, address, MAX_FOR_AN_ADDRESS, "An address"),
        (ResetRequest.source_digest, source, MAX_FROM_A_NETWORK, "Your network"),
    ):
        if not locks.try_lock_sign_in(work, f"reset {digest.hex()}"):
            raise RateLimitError("Another request is under way. Try again in a moment.")
        if work.session.scalars(recent.where(column == digest)).one() >= limit:
            raise RateLimitError(
                f"{whose} can ask {limit} times an hour. Use the newest link, or try again later."
            )
    work.session.add(request := ResetRequest(address_digest=address, source_digest=source))
    work.session.flush()
    work.after_commit(CeleryTask.SEND_MAIL, request.id)


def answer_next_request(work: UnitOfWork) -> tuple[Staff, str] | None:
    """Make the link for the oldest waiting request that has an account, if there is one.

    Returns the address's first role and the link's secret. Only roles with a password are reset,
    so that mail is no way around single sign-on.
    """
    work.session.execute(delete(ResetRequest).where(ResetRequest.at < now() - LIFETIME))
    waiting = select(ResetRequest).filter_by(answered=False).order_by(ResetRequest.at)
    for request in work.session.scalars(locks.locked_if_free(waiting)).all():
        request.answered = True
        is_theirs = func.sha256(func.convert_to(Staff.email, "UTF8")) == request.address_digest
        roles = select(Staff).where(is_theirs, Staff.password_hash.is_not(None))
        if members := work.session.scalars(locks.locked(roles.order_by(Staff.id))).all():
            secret = new_secret()
            for member in members:
                member.reset_digest, member.reset_until = digest_of(secret), now() + LIFETIME
            return min(members, key=lambda member: member.created_at), secret
    return None


def find_roles(work: UnitOfWork, secret: str) -> Sequence[Staff]:
    """Return and lock the roles whose password an unexpired link resets."""
    query = select(Staff).filter_by(reset_digest=digest_of(secret)).order_by(Staff.id)
    query = query.where(Staff.reset_until > now(), Staff.password_hash.is_not(None))
    if not (members := work.session.scalars(locks.locked(query)).all()):
        raise NotFoundError(
            "This link has been used or replaced, or is over an hour old. Ask for a new one on the"
            " sign-in page."
        )
    return members


def reset_password(work: UnitOfWork, members: Sequence[Staff], password: str) -> None:
    """Set the password of a link's roles. No coordinator saw that link, so it has no issuers."""
    for member in members:
        passwords.set_password(work, member, password)
        member.password_issued_by = []
    sign_ins.record(work, members, "reset_password")
