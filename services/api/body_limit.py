"""Refuse a body that is too large before it fills memory."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_JSON_BYTES = 2**20


class BodyLimit:
    """Middleware that answers 413 to a body over its route's limit.

    The limit is `MAX_JSON_BYTES`, unless the path matches one of the glob patterns in `larger`.
    """

    def __init__(self, app: ASGIApp, larger: Mapping[str, int]) -> None:
        self._app = app
        self._larger = larger

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        limit = next(
            (n for path, n in self._larger.items() if fnmatchcase(scope["path"], path)),
            MAX_JSON_BYTES,
        )
        declared = int(Headers(scope=scope).get("content-length", 0))
        received = 0

        async def limited() -> Message:
            nonlocal received
            if declared <= limit:
                message = await receive()
                received += len(message.get("body", b""))
                if received <= limit:
                    return message
            raise HTTPException(413, f"The body is over this route's limit of {limit >> 20:,} MiB.")

        return await self._app(scope, limited, send)
