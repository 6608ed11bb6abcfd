"""A reply that is written from a transaction while it is sent."""

import asyncio
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from sqlalchemy import event
from starlette.types import Receive, Scope, Send

from services.api.admission import Turn
from services.study.infra.backend import Backend, UnitOfWork

MAX_STALL_S = 120
"""A client that takes nothing for this long is dropped, since it would hold the transaction."""

_PIECE_BYTES = 2**18

Write = Callable[[UnitOfWork], Iterable[bytes]]


class _ClientLeftError(Exception):
    """Ends the writing of a file that nobody is waiting for."""


class TransactionStream(StreamingResponse):
    """Sends what `write` yields, and ends its transaction as soon as the client leaves.

    The transaction is its own, since the request's has committed the audit event by then. A fault
    midway breaks the connection, so that a part is never taken for the whole.
    """

    def __init__(
        self, backend: Backend, write: Write, headers: Mapping[str, str], media_type: str
    ) -> None:
        self._chunks, self._client_left = self._written(backend, write), False
        super().__init__(self._chunks, 200, headers, media_type)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        turn: Turn = scope["state"]["turn"]
        turn.release()
        async with turn.line.exporting():
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            watching = asyncio.create_task(self._watch(receive))
            try:
                with suppress(_ClientLeftError, TimeoutError):
                    await self._send_chunks(send)
            finally:
                watching.cancel()
                await run_in_threadpool(self._chunks.close)

    async def _send_chunks(self, send: Send) -> None:
        while (chunk := await run_in_threadpool(next, self._chunks, None)) is not None:
            for first in range(0, len(chunk), _PIECE_BYTES):
                piece = chunk[first : first + _PIECE_BYTES]
                async with asyncio.timeout(MAX_STALL_S):
                    await send({"type": "http.response.body", "body": piece, "more_body": True})
            self._stop_if_client_left()
        await send({"type": "http.response.body"})

    async def _watch(self, receive: Receive) -> None:
        await self.listen_for_disconnect(receive)
        self._client_left = True

    def _written(self, backend: Backend, write: Write) -> Generator[bytes]:
        with backend.transaction() as work:
            # A chunk can take many queries, so each of them checks too.
            event.listen(work.session, "do_orm_execute", self._stop_if_client_left)
            yield from write(work)

    def _stop_if_client_left(self, *_: object) -> None:
        if self._client_left:
            raise _ClientLeftError
