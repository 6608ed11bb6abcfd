"""Staff's passwords, and the one-time invitations that set them.

A password belongs to one role in one study. If it belonged to the email address, any coordinator
could invite that address, set its password, and enter its other studies.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from functools import cache
from typing import NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import select

from services.study.access import audit, guessing, issuers, sign_ins
from services.study.access.permissions import Caller
from services.study.access.tokens import digest_of, new_secret
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError, NotFoundError, RateLimitError
from services.study.infra.times import now
from services.study.tables import Staff

MIN_LENGTH = 12
MAX_LENGTH = 200
INVITATION_LIFETIME = timedelta(days=7)

_MAX_ROLES = 20
_hasher = PasswordHasher()
_hashing = threading.BoundedSemaphore(2)
"""Limits how many hashes run at once. Each takes 64 MiB, and anyone can ask for one."""


def invite(work: UnitOfWork, caller: Caller, member: Staff) -> str:
    """Create an invitation for a member of staff, and return the secret for its link.

    An earlier link stops working now. An earlier password works until the invitation is used.
    """
    secret = new_secret()
    member.invitation_issued_by = issuers.for_new_credential(work, caller)
    audit.note_subject(work, member)
    member.invitation_digest, member.invited_until = digest_of(secret), now() + INVITATION_LIFETIME
    return secret


def find_invited(work: UnitOfWork, secret: str) -> Staff:
    """Return and lock the member of staff whose unexpired invitation has this secret."""
    query = select(Staff).filter_by(invitation_digest=digest_of(secret))
    query = locks.locked(query.where(Staff.invited_until > now()))
    if (member := work.session.scalar(query)) is None:
        raise NotFoundError(
            f"This invitation has been used or replaced, or is over {INVITATION_LIFETIME.days} days"
            " old. Sign in, or ask the study's coordinator for a new one."
        )
    return member


def accept_invitation(work: UnitOfWork, member: Staff, password: str) -> None:
    """Set the password of an invited member of staff.

    If it replaces one, it also replaces that of the address's other role in the study. It reaches
    no other study, where this one's coordinators have no say.
    """
    members, issued_by = [member], member.invitation_issued_by
    if member.password_hash:
        theirs = select(Staff).filter_by(study_id=member.study_id, email=member.email)
        members = list(work.session.scalars(theirs.where(Staff.password_hash.is_not(None))))
    for each in members:
        set_password(work, each, password)
        each.password_issued_by = issued_by
    sign_ins.record(work, members, "accept_invitation")


def set_password(work: UnitOfWork, member: Staff, password: str, *, keep: str = "") -> None:
    """Set a member's password, use up their links, and sign their browsers out.

    The browser with the secret `keep` stays signed in. The role's failed sign-ins still count.
    """
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise InvalidError(f"A password has from {MIN_LENGTH} to {MAX_LENGTH} characters.")
    if len(set(password)) < 5 or password.lower() == member.email:
        raise InvalidError("That password is too easy to guess. A few unrelated words do well.")
    with _hashing_slot():
        password_hash = _hasher.hash(password)
    sign_ins.end_all(work, member, keep=keep)
    member.password_hash = password_hash
    member.end_invitation()
    member.reset_digest = member.reset_until = None


class PasswordCheck(NamedTuple):
    """The roles that a password opens, and how long to wait for any that were not tried."""

    members: list[Staff]
    wait_s: int


def check_password(
    work: UnitOfWork, email: str, password: str, client: guessing.Client
) -> PasswordCheck:
    """Try a password on those of an address's roles that the client need not wait for.

    The caller must commit even if it opens none, so that the failures are counted. An unknown
    address is treated like a known one with a wrong password.
    """
    email = email.strip().lower()
    known = select(Staff).filter_by(email=email).where(Staff.password_hash.is_not(None))
    members = work.session.scalars(known.order_by(Staff.created_at.desc()).limit(_MAX_ROLES)).all()
    matching, failures, wait_s = [], [], 0
    targets: Sequence[Staff | None] = members or [None]
    for member in targets:
        attempt = guessing.begin_attempt(work, member or email, client)
        if attempt.wait_s:
            wait_s = max(wait_s, attempt.wait_s)
        elif _matches(member.password_hash if member else None, password) and member:
            matching.append(member)
        else:
            failures.append(attempt.failure)
    for failure in failures:
        guessing.count_failure(work, failure, matching)
    return PasswordCheck(matching, wait_s)


def _matches(password_hash: str | None, password: str) -> bool:
    try:
        with _hashing_slot():
            return _hasher.verify(password_hash or _dummy_hash(), password)
    except VerificationError:
        return False


@cache
def _dummy_hash() -> str:
    """Return a hash that no password matches, so that an unknown address takes as long to check."""
    return _hasher.hash(new_secret())


@contextmanager
def _hashing_slot() -> Iterator[None]:
    if not _hashing.acquire(timeout=3):
        raise RateLimitError("Many people are signing in. Try again in a moment.")
    try:
        yield
    finally:
        _hashing.release()
