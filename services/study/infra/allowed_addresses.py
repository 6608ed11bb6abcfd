"""Keep webhooks and pushes from reaching the service's own network."""

import ipaddress
from collections.abc import Collection, Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

import httpx2

from services.study.infra.errors import InvalidError

Networks = Collection[IPv4Network | IPv6Network]

_NAT64 = IPv6Network("64:ff9b::/96")


def parse_url(text: str, allowed: Networks) -> httpx2.URL:
    """Parse a URL that a user gave, and refuse it if it is malformed or plainly private.

    No name is looked up here, so `choose_address` has to check again before connecting.
    """
    try:
        url = httpx2.URL(text)
    except httpx2.InvalidURL:
        url = httpx2.URL()
    if url.scheme not in ("http", "https") or not url.raw_host or url.userinfo:
        raise InvalidError("url must look like https://example.org/hook, with no password in it.")
    if not 0 < (url.port or 1) < 2**16:
        raise InvalidError("The url's port cannot be right.")
    with suppress(ValueError):
        host = url.raw_host.decode()
        choose_address(url, ["127.0.0.1" if host == "localhost" else host], allowed)
    return url


def choose_address(url: httpx2.URL, addresses: Sequence[str], allowed: Networks) -> str:
    """Check every address that a URL's host resolved to, and return the one to connect to.

    Connecting by address keeps the name from being pointed elsewhere after the check.
    """
    for address in (_parse_address(each) for each in addresses if not is_listed(each, allowed)):
        site_local = isinstance(address, IPv6Address) and address.is_site_local
        if not address.is_global or address.is_multicast or address.is_reserved or site_local:
            raise InvalidError(
                "The address is a private one. The operator can allow it in"
                " SWAYLOG_WEBHOOK_NETWORKS."
            )
        if url.scheme != "https":
            raise InvalidError("An address on the internet must use https.")
    return addresses[0]


def is_listed(address: str, allowed: Networks) -> bool:
    """Return whether an address is in one of the networks that the operator has allowed."""
    return any(_parse_address(address) in network for network in allowed)


def _parse_address(text: str) -> IPv4Address | IPv6Address:
    """Parse an address, giving the IPv4 one for the kinds of IPv6 address that stand for one."""
    address = ipaddress.ip_address(text)
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address
