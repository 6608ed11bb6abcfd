"""Serve the app. On SIGTERM it takes no new request, and finishes those that it has."""

import gc
import socket
from types import FrameType

import uvicorn

from services.api.app import create_app
from services.api.request_log import Observed
from services.study.infra.backend import Backend

_GRACE_S = 20
_KEEP_ALIVE_S = 130
"""Longer than a proxy keeps its connections, so that it never posts on one that is closing."""


def run_server(backend: Backend, listener: socket.socket) -> None:
    app = create_app(backend)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.stopping = True
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        Observed(app),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_GRACE_S,
    )
    gc.freeze()  # or each full collection would stall every request to walk the modules
    Server(config).run(sockets=[listener])
