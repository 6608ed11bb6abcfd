"""Many phones at once. The client is as light as can be, since it shares the server's machine."""

import asyncio
import json
from collections import Counter
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import UTC
from urllib.parse import urlsplit
from uuid import UUID

from gaitcore.dose.days import day_of
from services.study.infra.times import now

_RETRY_AFTER_S = 10


@dataclass
class Crowd:
    """Sends requests to one API, each on a connection of its own, and counts the replies.

    With `in_turn`, each waits for the one before it.
    """

    url: str
    in_turn: bool = False
    statuses: Counter[int] = field(default_factory=Counter)
    _one_at_a_time: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def request(self, token: str, path: str, body: bytes | None = None) -> int:
        """GET a path, or POST a body to it. Returns the status, or 0 if there was no reply.

        After a 503 it waits and tries again, as a phone should.
        """
        async with self._one_at_a_time if self.in_turn else nullcontext():
            while (status := await self._exchange(token, path, body)) == 503:
                await asyncio.sleep(_RETRY_AFTER_S)
        return status

    async def open_home(self, token: str, participant_id: UUID) -> None:
        """Fill a home screen from four routes at once, as a client of release 0.1.0 does."""
        today = day_of(now().timestamp(), UTC)
        parts = (f"quality?from={today}&to={today}", "prompts", "alerts?open=true", "status")
        paths = (f"/v1/participants/{participant_id}/{part}" for part in parts)
        await asyncio.gather(*(self.request(token, path) for path in paths))

    async def answer_prompt(self, token: str, participant_id: UUID) -> None:
        """Open the home screen as the phone page does, and report the past hour's drinks."""
        await self.request(token, "/v1/home")
        report = {"kind": "hourly", "drinks": 1, "ended_at": now().isoformat()}
        path = f"/v1/participants/{participant_id}/drink-reports"
        await self.request(token, path, json.dumps(report).encode())

    async def download_slowly(self, token: str, path: str) -> None:
        """Read a reply at 100 kB a second, until it ends or this is cancelled."""
        reader, writer = await self._send(token, path, None)
        try:
            while await reader.read(10_000):
                await asyncio.sleep(0.1)
        finally:
            writer.close()

    async def _exchange(self, token: str, path: str, body: bytes | None) -> int:
        status = 0
        with suppress(OSError, ValueError):
            reader, writer = await self._send(token, path, body)
            with closing(writer):
                status = int((await reader.read())[9:12])
        self.statuses[status] += 1
        return status

    async def _send(
        self, token: str, path: str, body: bytes | None
    ) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        address = urlsplit(self.url)
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        head = (
            f"{'GET' if body is None else 'POST'} {path} HTTP/1.1\r\nHost: {address.netloc}\r\n"
            f"Authorization: Bearer {token}\r\nContent-Type: application/json\r\n"
            f"Content-Length: {len(body or b'')}\r\nConnection: close\r\n\r\n"
        )
        writer.write(head.encode() + (body or b""))
        return reader, writer
