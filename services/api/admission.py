"""Let a few requests work at a time, and keep the others in line.

A request needs both a thread and a database connection. If any number could start, some would hold
a connection and wait for a thread, while the rest held the threads and waited for a connection. So
only `MAX_WORKING` start, which is fewer than there are of either, and those in line hold neither.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from services.api.problems import problem
from services.study.infra.errors import UnavailableError

MAX_WORKING = 10
MAX_EXPORTS = 6
"""Exports that are being sent at once. Each holds a connection, but no turn."""
MAX_WAIT_S = 60

_PROBES = ("/healthz", "/readyz", "/metrics")
_SLOW_BODY_S = 0.05
_BUSY = "The server is busy. Send the request again later."


class Line:
    """The requests of one process that are working or waiting to, in order of arrival."""

    def __init__(self, max_waiting: int) -> None:
        self.turns = asyncio.Semaphore(MAX_WORKING)
        self._max_waiting, self._waiting = max_waiting, 0
        self._front = asyncio.Lock()
        self._exports = asyncio.Semaphore(MAX_EXPORTS)

    async def join(self) -> None:
        """Wait at the back for a turn. Raises `UnavailableError` if the line is full or stuck."""
        if self._waiting >= self._max_waiting:
            raise UnavailableError(_BUSY)
        self._waiting += 1
        try:
            # Only the first in line waits for `turns`, so a request that returns passes the rest.
            async with _within_the_wait(), self._front:
                await self.turns.acquire()
        finally:
            self._waiting -= 1

    @asynccontextmanager
    async def exporting(self) -> AsyncIterator[None]:
        """Run a block as one of the `MAX_EXPORTS`, waiting for another to end if need be."""
        async with _within_the_wait():
            await self._exports.acquire()
        try:
            yield
        finally:
            self._exports.release()


class Turn:
    """One request's permission to use a thread and a connection. It is in `request.state.turn`."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self._is_held = False

    async def take(self) -> None:
        """Wait at the back of the line."""
        await self.line.join()
        self._is_held = True

    async def resume(self) -> None:
        """Wait at the front of the line, unless the turn was never released."""
        if not self._is_held:
            await self.line.turns.acquire()
            self._is_held = True

    def release(self) -> None:
        """Let the next request work."""
        if self._is_held:
            self._is_held = False
            self.line.turns.release()


class Admission:
    """Middleware that gives each request a `Turn`, or else a 503.

    A slow client holds up nobody: the turn is released while a body trickles in, and as soon as the
    reply begins. Health checks need no turn, so that a busy server is not taken for a dead one.
    """

    def __init__(self, app: ASGIApp, max_waiting: int) -> None:
        self._app, self._line = app, Line(max_waiting)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in _PROBES:
            return await self._app(scope, receive, send)
        turn = scope.setdefault("state", {})["turn"] = Turn(self._line)
        stepping_aside: asyncio.TimerHandle | None = None
        is_reading = True

        async def receive_body() -> Message:
            nonlocal stepping_aside, is_reading
            if is_reading and stepping_aside is None:
                stepping_aside = asyncio.get_running_loop().call_later(_SLOW_BODY_S, turn.release)
            message = await receive()
            if is_reading and stepping_aside and not message.get("more_body"):
                is_reading = False
                stepping_aside.cancel()
                await turn.resume()
            return message

        async def send_reply(message: Message) -> None:
            nonlocal is_reading
            is_reading = False
            turn.release()
            await send(message)

        try:
            await turn.take()
        except UnavailableError as error:
            return await problem(Request(scope), 503, str(error))(scope, receive, send)
        try:
            return await self._app(scope, receive_body, send_reply)
        finally:
            turn.release()


@asynccontextmanager
async def _within_the_wait() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(MAX_WAIT_S):
            yield
    except TimeoutError:
        raise UnavailableError(_BUSY) from None
