"""Replies that are files."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fastapi.responses import StreamingResponse

from services.study.backend import Backend, Work

CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}


def download_headers(name: str) -> dict[str, str]:
    """The name is never a user's text."""
    return {
        "Content-Disposition": f'attachment; filename="{name}"',
        "X-Content-Type-Options": "nosniff",
    }


def stream(
    backend: Backend, name: str, media_type: str, write: Callable[[Work], Iterable[bytes]]
) -> StreamingResponse:
    """In a transaction of its own, since the request's has committed the audit event by then.
    A fault midway breaks the connection, so that no part passes for the whole."""

    def chunks() -> Iterator[bytes]:
        with backend.transaction() as work:
            yield from write(work)

    return StreamingResponse(chunks(), 200, download_headers(name), media_type)
