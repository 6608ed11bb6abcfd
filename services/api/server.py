"""Run the app in Uvicorn."""

import gc
import socket
from types import FrameType

import uvicorn

from services.api.app import create_app
from services.api.request_log import RequestLog
from services.study.infra.backend import Backend

_GRACE_S = 20
_KEEP_ALIVE_S = 130
"""Longer than a proxy keeps its connections, so that it never posts on one that is closing."""


def run_server(backend: Backend, listener: socket.socket) -> None:
    """Serve on an open socket. On SIGTERM, take no new request and finish those in progress."""
    app = create_app(backend)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.stopping = True
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        RequestLog(app),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_GRACE_S,
    )
    gc.freeze()  # or each full collection would scan the loaded modules, and stall requests
    Server(config).run(sockets=[listener])
