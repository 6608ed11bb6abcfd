"""Slow down the guessing of passwords, without letting a guesser lock the owner out.

Wrong passwords for a role, from anywhere, decide how long the wait is. But only the source of a
wrong password has to wait. A source is a browser that has signed in to that role before (OWASP's
"device cookie"), or else the network that the request came from.

Each of an address's roles is counted apart. Otherwise any coordinator could invite the address,
and use a role whose password they know to guess at the others. But a password that opens one of
the roles is only one guess at each of the others, however often its owner signs in with it.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from ipaddress import IPv6Address, IPv6Network, ip_address
from math import ceil
from typing import NamedTuple
from uuid import UUID, uuid4

from sqlalchemy import bindparam, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from services.study.access.tokens import digest_of
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import now
from services.study.tables import FailedSignIn, KnownBrowser, Staff

FREE_ATTEMPTS = 5
FAILURE_WINDOW = timedelta(hours=1)
BROWSER_LIFETIME = timedelta(days=365)

_FIRST_WAIT_S, _MAX_WAIT_S = 2, 60
_RECENT_FAILURES = select(
    func.count(),
    func.max(FailedSignIn.at).filter(FailedSignIn.source_digest == bindparam("source")),
).where(FailedSignIn.target_digest == bindparam("target"), FailedSignIn.at > bindparam("since"))
"""How many a target has had, and when one source had its last."""


class Client(NamedTuple):
    """Where an attempt comes from: an IP address, and the secret that marks its browser."""

    ip: str
    browser: str = ""


class Attempt(NamedTuple):
    """How long a client has yet to wait, and the row to add if its password is wrong."""

    wait_s: int
    failure: FailedSignIn


def wait_left_s(failures: int, last_at: datetime | None, first_s: int, max_s: int) -> int:
    """Return what is left of a wait that begins after `FREE_ATTEMPTS`, and doubles each time."""
    if failures < FREE_ATTEMPTS or last_at is None:
        return 0
    wait_s = min(first_s << (failures - FREE_ATTEMPTS), max_s)
    return max(ceil(wait_s - (now() - last_at).total_seconds()), 0)


def begin_attempt(work: UnitOfWork, target: Staff | str, client: Client) -> Attempt:
    """Find whether a client may try the password of a role, or of an address that has none."""
    name = str(target.id) if isinstance(target, Staff) else f"address {target}"
    return _begin(work, name, _source(work, target, client), one_at_a_time=True)


def begin_app_attempt(
    work: UnitOfWork, account_id: UUID, ip: str, known_phone: bytes | None
) -> Attempt:
    """Find whether an app may try a participant's password.

    A phone that has joined is a source of its own, as a known browser is. It may make several
    requests at once.
    """
    source = f"phone {known_phone.hex()}" if known_phone else f"network {network_of(ip)}"
    return _begin(work, f"app {account_id}", source, one_at_a_time=not known_phone)


def _begin(work: UnitOfWork, name: str, source_name: str, *, one_at_a_time: bool) -> Attempt:
    source = digest_of(source_name)
    failure = FailedSignIn(target_digest=digest_of(name), source_digest=source)
    if one_at_a_time and not locks.try_lock_sign_in(work, f"{name} {source.hex()}"):
        return Attempt(1, failure)
    since = now() - FAILURE_WINDOW
    values = {"target": failure.target_digest, "source": source, "since": since}
    failures, last_at = work.session.execute(_RECENT_FAILURES, values).one()
    return Attempt(wait_left_s(failures, last_at, _FIRST_WAIT_S, _MAX_WAIT_S), failure)


def count_failure(work: UnitOfWork, failure: FailedSignIn, right_for: Sequence[Staff]) -> None:
    """Count a wrong password. One that is right for other roles of the address counts only once."""
    failure_id = uuid4()
    if right_for:  # a hash has a new salt each time that a password is set
        same_guess = f"{failure.target_digest.hex()} {right_for[0].password_hash}"
        failure_id = UUID(bytes=digest_of(same_guess)[:16])
    row = insert(FailedSignIn).values(
        id=failure_id, target_digest=failure.target_digest, source_digest=failure.source_digest
    )
    work.session.execute(row.on_conflict_do_nothing())


def remember_browser(work: UnitOfWork, staff_id: UUID, browser: str) -> None:
    """Note that the browser with this secret has signed in as a member of staff."""
    row = insert(KnownBrowser).values(staff_id=staff_id, digest=digest_of(browser))
    again = row.on_conflict_do_update(None, ["staff_id", "digest"], set_={"seen_at": now()})
    work.session.execute(again)


def delete_expired(work: UnitOfWork) -> None:
    """Delete the failures that are too old to count, and the browsers not seen for long."""
    work.session.execute(delete(FailedSignIn).where(FailedSignIn.at < now() - FAILURE_WINDOW))
    unseen = KnownBrowser.seen_at < now() - BROWSER_LIFETIME
    work.session.execute(delete(KnownBrowser).where(unseen))


def _source(work: UnitOfWork, target: Staff | str, client: Client) -> str:
    if isinstance(target, Staff):
        known = select(KnownBrowser).filter_by(staff_id=target.id, digest=digest_of(client.browser))
        if work.session.scalar(known):
            return f"browser {client.browser}"
    return f"network {network_of(client.ip)}"


def network_of(ip: str) -> str:
    """Return an IPv4 address, or the /64 of an IPv6 one, since one customer has all of that."""
    try:
        address = ip_address(ip)
    except ValueError:
        return "unknown"
    if isinstance(address, IPv6Address):
        return str(address.ipv4_mapped or IPv6Network((int(address), 64), strict=False))
    return ip
