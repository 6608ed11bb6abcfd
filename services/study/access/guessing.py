"""Slow down the guessing of passwords, without letting a guesser lock the owner out.

Wrong passwords for an email address, from anywhere, decide how long the wait is. But only the
source of a wrong password has to wait. A source is a browser that has signed in with that address
before (OWASP's "device cookie"), or else the network that the request came from.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from ipaddress import IPv6Address, IPv6Network, ip_address
from math import ceil
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import delete, func, select
from sqlalchemy.dialects.postgresql import insert

from services.study.access.tokens import digest_of
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import RateLimitError
from services.study.infra.paging import count_of
from services.study.infra.times import now
from services.study.tables import FailedSignIn, KnownBrowser, Staff

FREE_ATTEMPTS = 5
FAILURE_WINDOW = timedelta(hours=1)
BROWSER_LIFETIME = timedelta(days=365)

_FIRST_WAIT_S, _MAX_WAIT_S = 2, 60


class Client(NamedTuple):
    """Where an attempt comes from: an IP address, and the secret that marks its browser."""

    ip: str
    browser: str = ""


def wait_left_s(failures: int, last_at: datetime | None, first_s: int, max_s: int) -> int:
    """Return what is left of a wait that begins after `FREE_ATTEMPTS`, and doubles each time."""
    if failures < FREE_ATTEMPTS or last_at is None:
        return 0
    wait_s = min(first_s << (failures - FREE_ATTEMPTS), max_s)
    return max(ceil(wait_s - (now() - last_at).total_seconds()), 0)


def begin_attempt(
    work: UnitOfWork, email: str, members: Sequence[Staff], client: Client
) -> FailedSignIn:
    """Raise `RateLimitError` if the client has to wait. Returns the row to add if it is wrong."""
    source = digest_of(_source(work, members, client))
    if not locks.try_lock_sign_in(work, f"{email} {source.hex()}"):
        raise RateLimitError("Another attempt for this address is being checked. Try again.")
    own_last = func.max(FailedSignIn.at).filter(FailedSignIn.source_digest == source)
    recent = select(func.count(), own_last).where(
        FailedSignIn.email_digest == digest_of(email), FailedSignIn.at > now() - FAILURE_WINDOW
    )
    failures, last_at = work.session.execute(recent).one()
    if wait_s := wait_left_s(failures, last_at, _FIRST_WAIT_S, _MAX_WAIT_S):
        raise RateLimitError(f"There were several wrong passwords. Try again in {wait_s} s.")
    return FailedSignIn(email_digest=digest_of(email), source_digest=source)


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


def _source(work: UnitOfWork, members: Sequence[Staff], client: Client) -> str:
    """Return the client's browser if it is known to all of an address's roles, or its network.

    One role is not enough, since any coordinator can invite the address and sign in as that.
    """
    known = select(KnownBrowser).where(
        KnownBrowser.digest == digest_of(client.browser),
        KnownBrowser.staff_id.in_(each.id for each in members),
    )
    if 0 < len(members) == count_of(work, known):
        return f"browser {client.browser}"
    return f"network {_network(client.ip)}"


def _network(ip: str) -> str:
    """Return an IPv4 address, or the /64 of an IPv6 one, since one customer has all of that."""
    try:
        address = ip_address(ip)
    except ValueError:
        return "unknown"
    if isinstance(address, IPv6Address):
        return str(address.ipv4_mapped or IPv6Network((int(address), 64), strict=False))
    return ip
