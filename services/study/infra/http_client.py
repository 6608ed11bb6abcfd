"""Post to an address that a user gave. No redirect is followed."""

import asyncio
import socket
import ssl
from functools import cache
from typing import NamedTuple
from urllib.request import getproxies_environment, proxy_bypass

import httpx2

from services.study.infra.allowed_addresses import Networks, choose_address, is_listed, parse_url
from services.study.infra.errors import InvalidError

TIMEOUT_S = 5


class Post(NamedTuple):
    """An HTTP POST request that is ready to send."""

    url: str
    headers: dict[str, str]
    body: bytes = b""


def send(post: Post, allowed: Networks) -> tuple[int, str]:
    """Send a request. Returns the status (0 if there was no reply) and the outcome in words."""
    try:
        status, _ = asyncio.run(_send(post, allowed, TIMEOUT_S, None))
    except InvalidError as error:
        return 0, str(error)
    except (httpx2.HTTPError, OSError, UnicodeError) as error:
        return 0, f"No answer: {type(error).__name__}."
    return status, f"Status {status}."


def fetch(post: Post, allowed: Networks, timeout_s: float, max_bytes: int) -> tuple[int, bytes]:
    """Send a request, and return the status and the whole body. Raises `InvalidError` otherwise."""
    plain = post._replace(headers={**post.headers, "Accept-Encoding": "identity"})
    try:
        return asyncio.run(_send(plain, allowed, timeout_s, max_bytes))
    except (TimeoutError, httpx2.TimeoutException):
        raise InvalidError(f"No whole answer came within {timeout_s:g} s.") from None
    except (httpx2.RemoteProtocolError, httpx2.ReadError):
        raise InvalidError("The reply was cut short.") from None
    except socket.gaierror:
        raise InvalidError("The address's host is unknown.") from None
    except (httpx2.HTTPError, OSError, UnicodeError) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise InvalidError("The server's certificate is not trusted.") from None
        raise InvalidError(f"No answer: {type(error).__name__}.") from None


@cache
def tls_context() -> ssl.SSLContext:
    """Return the context that trusts the machine's authorities, or those in `SSL_CERT_FILE`."""
    return httpx2.create_ssl_context()


async def _send(
    post: Post, allowed: Networks, timeout_s: float, max_bytes: int | None
) -> tuple[int, bytes]:
    """Check the address and post to it. It is asynchronous so that one deadline covers it all.

    A proxy is given the checked address too. It could resolve the name to another. Without
    `max_bytes`, the reply's body is not read.
    """
    url = parse_url(post.url, allowed)
    name = url.raw_host.decode()
    async with asyncio.timeout(timeout_s):
        found = await asyncio.get_running_loop().getaddrinfo(name, None, type=socket.SOCK_STREAM)
        addresses = [str(each[4][0]) for each in found]
        address = choose_address(url, addresses, allowed)
        # From a proxy, a private address would be another machine than the one that was allowed.
        is_private = any(is_listed(each, allowed) for each in addresses)
        if proxy := None if is_private else _proxy_for(url):
            address = min(addresses, key=lambda each: ":" in each)  # many proxies lack IPv6
        async with (
            httpx2.AsyncClient(
                proxy=proxy, verify=tls_context(), trust_env=False, timeout=timeout_s
            ) as client,
            client.stream(
                "POST",
                url.copy_with(host=address),
                content=post.body,
                headers={**post.headers, "Host": url.netloc.decode()},
                extensions={"sni_hostname": name},
            ) as reply,
        ):
            return reply.status_code, await _read(reply, max_bytes) if max_bytes else b""


async def _read(reply: httpx2.Response, max_bytes: int) -> bytes:
    """Read a body as it was sent, so that no compression can hide its size."""
    body = bytearray()
    async for chunk in reply.aiter_raw():
        body += chunk
        if len(body) > max_bytes:
            raise InvalidError(f"The reply is over the limit of {max_bytes >> 20} MiB.")
    return bytes(body)


def _proxy_for(url: httpx2.URL) -> httpx2.Proxy | None:
    """Return the proxy in `HTTPS_PROXY`, unless `NO_PROXY` names the URL's host."""
    given = getproxies_environment().get("https")
    if not given or proxy_bypass(url.netloc.decode()):
        return None
    try:
        proxy = httpx2.URL(given if "://" in given else f"http://{given}")
    except httpx2.InvalidURL:
        proxy = httpx2.URL()
    if proxy.scheme not in ("http", "https") or not proxy.host or (proxy.port or 0) >= 2**16:
        raise InvalidError("The server's HTTPS_PROXY must look like http://proxy.example.org:3128.")
    return httpx2.Proxy(proxy)
