"""Run the app in Uvicorn."""

import gc
import resource
import socket
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

import uvicorn

from services.api.app import create_app
from services.api.request_log import RequestLog
from services.study.infra.backend import Backend
from services.study.infra.queue import CeleryTask

_BACKLOG = 4096
_ACCEPTS_AT_ONCE = 4
"""On a shared socket. Otherwise the first process to wake takes every waiting connection."""
_GRACE_S = 20
_KEEP_ALIVE_S = 130
"""Longer than a proxy keeps its connections, so that it never posts on one that is closing."""


def run_server(
    backend: Backend,
    listener: socket.socket,
    *,
    is_shared: bool = False,
    when_started: Callable[[], object] = lambda: None,
) -> None:
    """Serve on an open socket. On SIGTERM, take no new request and finish those in progress.

    `is_shared` says that other processes serve on the same socket.
    """
    server = create_server(backend, listener, is_shared=is_shared, when_started=when_started)
    backend.queue.send(CeleryTask.REMOVE_PARTIAL_FILES)  # the last API may have been killed
    gc.freeze()  # or each full collection would scan the loaded modules, and stall requests
    gc.set_threshold(10_000)  # and in a rush it would scan the waiting ones again and again
    server.run(sockets=[listener])


def create_server(
    backend: Backend,
    listener: socket.socket,
    *,
    is_shared: bool,
    when_started: Callable[[], object],
) -> uvicorn.Server:
    """Build the server that `run_server` runs."""
    app = create_app(backend)
    _allow_open_files(2 * backend.settings.max_waiting_requests)

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            # asyncio takes `backlog` both as the length of the kernel's queue, and as the number of
            # connections to accept in one turn of its loop. Only the second is to be small.
            listener.listen(_BACKLOG)
            when_started()

        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.stopping = True
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        RequestLog(app),
        log_config=None,
        access_log=False,
        server_header=False,
        backlog=_ACCEPTS_AT_ONCE if is_shared else _BACKLOG,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_GRACE_S,
    )
    return Server(config)


def _allow_open_files(count: int) -> None:
    """Raise this process's limit, as each request in line holds a socket. macOS allows only 256."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
