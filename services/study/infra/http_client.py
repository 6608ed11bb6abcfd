"""Post to an address that a user gave. No redirect is followed, no proxy used and no reply read."""

import asyncio
import socket
from typing import NamedTuple

import httpx

from services.study.infra.allowed_addresses import Networks, choose_address, parse_url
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
        status = asyncio.run(_send(post, allowed))
    except InvalidError as error:
        return 0, str(error)
    except (httpx.HTTPError, OSError, UnicodeError) as error:
        return 0, f"No answer: {type(error).__name__}."
    return status, f"Status {status}."


async def _send(post: Post, allowed: Networks) -> int:
    """Check the address and post to it. It is asynchronous so that one deadline covers it all."""
    url = parse_url(post.url, allowed)
    name = url.raw_host.decode()
    async with asyncio.timeout(TIMEOUT_S), httpx.AsyncClient(trust_env=False) as client:
        found = await asyncio.get_running_loop().getaddrinfo(name, None, type=socket.SOCK_STREAM)
        address = choose_address(url, [str(each[4][0]) for each in found], allowed)
        async with client.stream(
            "POST",
            url.copy_with(host=address),
            content=post.body,
            headers={**post.headers, "Host": url.netloc.decode()},
            extensions={"sni_hostname": name},
        ) as reply:
            return reply.status_code
