"""Run one part of the service in this process."""

import logging
import os
import socket
from pathlib import Path

from services.cli.ports import listen
from services.study.backend import Backend
from services.study.installation import verify
from services.study.settings import Settings, load_settings


def run_api(data_dir: Path | None, host: str, port: int, socket_fd: int | None) -> None:
    import uvicorn

    from services.api.app import create_app

    app = create_app(_start("api", load_settings(data_dir)))
    listener = listen(host, port) if socket_fd is None else socket.socket(fileno=socket_fd)
    # Paths name participants, so there is no access log.
    config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=5)
    uvicorn.Server(config).run(sockets=[listener])


def run_worker(data_dir: Path | None) -> None:
    from services.worker import processes

    settings = load_settings(data_dir)
    processes.run_worker(_start("worker", settings), settings.workers)


def run_scheduler(data_dir: Path | None) -> None:
    from services.worker import processes

    processes.run_scheduler(_start("scheduler", load_settings(data_dir)))


def _start(part: str, settings: Settings) -> Backend:
    logging.basicConfig(
        level=logging.WARNING, format=f"%(asctime)s {part} %(levelname)s %(message)s"
    )
    os.umask(0o077)
    backend = Backend(settings)
    verify(backend)
    return backend
