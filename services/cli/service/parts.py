"""Run one part of the service in this process."""

import os
import socket
from pathlib import Path

from services.cli.service.loading import loading
from services.cli.service.ports import listen
from services.study.infra import json_logging
from services.study.infra.backend import Backend
from services.study.infra.settings import Settings, load_settings
from services.study.upkeep.installation import verify


def run_api(
    data_dir: Path | None, host: str, port: int, socket_fd: int | None, shared_folder: Path | None
) -> None:
    """Run the API on the socket that `serve` passed down, or else on this host and port.

    With `shared_folder` it is one of several on that socket. They keep their metrics there, and
    each leaves a file named after its process id once it takes requests.
    """
    if shared_folder:  # prometheus_client reads this when it is imported
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(shared_folder)
    with loading():
        from services.api.server import run_server

    backend = _start("api", load_settings(data_dir))
    listener = listen(host, port) if socket_fd is None else socket.socket(fileno=socket_fd)
    if shared_folder:
        when_started = (shared_folder / str(os.getpid())).touch
        run_server(backend, listener, is_shared=True, when_started=when_started)
    else:
        run_server(backend, listener)


def run_worker(data_dir: Path | None) -> None:
    """Run a worker until it is stopped."""
    with loading():
        from services.worker import processes

    processes.run_worker(_start("worker", load_settings(data_dir)))


def run_scheduler(data_dir: Path | None) -> None:
    """Run the scheduler until it is stopped."""
    with loading():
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
