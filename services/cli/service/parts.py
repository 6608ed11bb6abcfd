"""Run one part of the service in this process."""

import os
import socket
from pathlib import Path

from services.cli.service.ports import listen
from services.study.infra import json_logging
from services.study.infra.backend import Backend
from services.study.infra.settings import Settings, load_settings
from services.study.upkeep.installation import verify


def run_api(data_dir: Path | None, host: str, port: int, socket_fd: int | None) -> None:
    """Run the API on the socket that `serve` passed down, or else on this host and port."""
    from services.api.server import run_server

    backend = _start("api", load_settings(data_dir))
    run_server(
        backend, listen(host, port) if socket_fd is None else socket.socket(fileno=socket_fd)
    )


def run_worker(data_dir: Path | None) -> None:
    """Run a worker until it is stopped."""
    from services.worker import processes

    processes.run_worker(_start("worker", load_settings(data_dir)))


def run_scheduler(data_dir: Path | None) -> None:
    """Run the scheduler until it is stopped."""
    from services.worker import processes

    processes.run_scheduler(_start("scheduler", load_settings(data_dir)))


def _start(part: str, settings: Settings) -> Backend:
    json_logging.configure(part, settings.log_level)
    os.umask(0o077)
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each batch
    # fetches its arrays from the kernel anew, which is a tenth of its time.
    bytearray(30 * 2**20)
    backend = Backend(settings)
    verify(backend)
    return backend
