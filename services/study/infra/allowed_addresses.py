"""Keep webhooks and pushes from reaching the service's own network."""

import ipaddress
from collections.abc import Collection, Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

import httpx

from services.study.infra.errors import InvalidError

Networks = Collection[IPv4Network | IPv6Network]

_NAT64 = IPv6Network("64:ff9b::/96")


def parse_url(text: str, allowed: Networks) -> httpx.URL:
    """Refuse what can be told without looking the name up."""
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.raw_host or url.userinfo:
        raise InvalidError("url must look like https://example.org/hook, with no password in it.")
    if not 0 < (url.port or 1) < 2**16:
        raise InvalidError("The url's port cannot be right.")
    with suppress(ValueError):
        host = url.raw_host.decode()
        choose_address(url, ["127.0.0.1" if host == "localhost" else host], allowed)
    return url


def choose_address(url: httpx.URL, addresses: Sequence[str], allowed: Networks) -> str:
    """The one to connect to, so that the name cannot be made to mean another meanwhile."""
    for address in map(_unwrapped, addresses):
        if any(address in network for network in allowed):
            continue
        site_local = isinstance(address, IPv6Address) and address.is_site_local
        if not address.is_global or address.is_multicast or address.is_reserved or site_local:
            raise InvalidError(
                "The address is a private one. The operator can allow it in"
                " SWAYLOG_WEBHOOK_NETWORKS."
            )
        if url.scheme != "https":
            raise InvalidError("An address on the internet must use https.")
    return addresses[0]


def _unwrapped(text: str) -> IPv4Address | IPv6Address:
    """Several kinds of IPv6 address stand for an IPv4 one."""
    address = ipaddress.ip_address(text)
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address
