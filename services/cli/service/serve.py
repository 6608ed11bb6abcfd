"""`swaylog serve`: set everything up, then keep the API, the worker and the scheduler running."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx2
from filelock import FileLock, Timeout

from services.cli.service.children import Child
from services.cli.service.ports import listen, url_of
from services.cli.service.postgres import embedded_postgres
from services.study.infra.backend import connect, connections_needed
from services.study.infra.errors import SetupError
from services.study.infra.settings import Settings, load_settings
from services.study.upkeep.installation import ADMIN_TOKEN_FILE, as_setup_errors, install

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_READY_TIMEOUT_S = 120


def serve(
    data_dir: Path | None,
    host: str,
    port: int,
    when_ready: Callable[[str, Path], None] | None = None,
    api_processes: int = 1,
) -> None:
    """Run until Ctrl-C. `when_ready` is given the server's URL and its data folder."""
    stop = _Stop()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        try:
            service = _start(stack, stop, load_settings(data_dir), host, port, api_processes)
            url, folder = service.url, service.folder
            print(f"Swaylog is running at {url}")
            print(f"  Pages        {url}/staff/")
            print(f"  API docs     {url}/docs")
            print(f"  Database     {service.database}")
            print(f"  Admin token  {folder / ADMIN_TOKEN_FILE}", flush=True)
            if when_ready:
                when_ready(url, folder)
            print("Press Ctrl-C to stop.", flush=True)
            while not stop.asked:
                time.sleep(0.5)
                for child in service.children:
                    child.restart_if_dead()
        finally:
            stop.begun = True
    with suppress(OSError):  # the terminal may be gone
        print("\nSwaylog has stopped.", flush=True)


class _Stop:
    """Turns a stop signal into `KeyboardInterrupt`, unless the shutdown has already begun.

    Python swallows an exception that is raised during a fork, so the signal also sets `asked`.
    """

    def __init__(self) -> None:
        self.asked = self.begun = False
        for number in _STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._on_signal)

    def check(self) -> None:
        """Raise `KeyboardInterrupt` if a signal has come and the shutdown has not begun."""
        if self.asked and not self.begun:
            raise KeyboardInterrupt

    def _on_signal(self, *_: object) -> None:
        self.asked = True
        self.check()


@dataclass(frozen=True)
class _Service:
    """A service that has started. `database` says which PostgreSQL it uses."""

    url: str
    folder: Path
    database: str
    children: list[Child]


def _start(
    stack: ExitStack, stop: _Stop, settings: Settings, host: str, port: int, api_processes: int
) -> _Service:
    folder, connections = settings.data_dir, connections_needed(settings, api_processes)
    listener = stack.enter_context(listen(host, port))
    stack.enter_context(lock_data_dir(folder))
    children: list[Child] = []
    if settings.database_url is None:
        os.environ["SWAYLOG_DATABASE_URL"], postgres = stack.enter_context(
            embedded_postgres(folder, connections=connections)
        )
        children.append(postgres)
        database = str(postgres.programs)
    else:
        _warn_of_few_connections(settings, connections)
        database = "SWAYLOG_DATABASE_URL"
    os.environ.setdefault("SWAYLOG_LOG_LEVEL", "warning")  # keep the terminal readable
    install(load_settings(folder))
    shared = stack.enter_context(_shared_folder(settings)) if api_processes > 1 else None
    apis = [_api(folder, listener, shared) for _ in range(api_processes)]
    parts = [stack.enter_context(part) for part in (*_background(folder, listener), *apis)]
    for part in parts:  # on exit, signal every part before waiting for any
        stack.callback(part.ask_to_stop)
    stop.check()
    _await_ready(url_of(listener), parts, [shared / str(api.pid) for api in apis if shared])
    return _Service(url_of(listener), folder, database, children + parts)


@contextmanager
def lock_data_dir(folder: Path) -> Iterator[None]:
    """Create the data folder if need be, and lock it against any other Swaylog."""
    lock = FileLock(folder / "lock", blocking=False, mode=0o600)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise SetupError(
            f"The data folder {folder} is in use by another Swaylog."
            " Stop that one, or choose another folder with --data-dir."
        ) from None
    except OSError as error:
        raise SetupError(f"Cannot use {folder} as the data folder: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def _warn_of_few_connections(settings: Settings, needed: int) -> None:
    engine = connect(settings)
    with as_setup_errors(settings), engine.connect() as connection:
        allowed = int(connection.exec_driver_sql("SHOW max_connections").scalar_one())
    engine.dispose()
    if allowed < needed:
        print(
            f"swaylog: The database allows {allowed} connections, and a rush can take {needed}."
            " Raise its max_connections, or lower --api-processes or SWAYLOG_WORKERS.",
            file=sys.stderr,
        )


@contextmanager
def _shared_folder(settings: Settings) -> Iterator[Path]:
    """Yield an empty folder for the API processes of this run."""
    shared = settings.data_dir / "api-processes"
    shutil.rmtree(shared, ignore_errors=True)  # a killed run leaves it behind
    with as_setup_errors(settings):
        shared.mkdir(mode=0o700)
    try:
        yield shared
    finally:
        shutil.rmtree(shared, ignore_errors=True)


def _command(folder: Path, *words: str) -> list[str]:
    # -P keeps a folder named `services` in the working directory from shadowing ours.
    return [sys.executable, "-P", "-m", "services.cli", *words, "--data-dir", str(folder)]


def _background(folder: Path, listener: socket.socket) -> list[Child]:
    public_url = load_settings(folder).public_url or url_of(listener)  # for the links in mail
    workers_env = {**os.environ, "SWAYLOG_PUBLIC_URL": public_url}
    return [
        Child("worker", _command(folder, "worker"), stdout=subprocess.DEVNULL, env=workers_env),
        Child("scheduler", _command(folder, "scheduler")),
    ]


def _api(folder: Path, listener: socket.socket, shared: Path | None) -> Child:
    words = ["api", "--socket-fd", str(listener.fileno())]
    words += ["--shared-folder", str(shared)] if shared else []
    return Child("API", _command(folder, *words), pass_fds=[listener.fileno()])


def _await_ready(url: str, parts: list[Child], started_files: list[Path]) -> None:
    """Wait until each API process has left its file, and one of them says that it is ready."""
    deadline = time.monotonic() + _READY_TIMEOUT_S
    with httpx2.Client(timeout=2, trust_env=False) as client:
        while time.monotonic() < deadline:
            for part in parts:
                if not part.running:
                    raise SetupError(f"The {part.name} could not start. Its message is above.")
            with suppress(httpx2.TransportError):
                if all(map(Path.exists, started_files)) and client.get(f"{url}/readyz").is_success:
                    return
            time.sleep(0.1)
    raise SetupError(f"The API was not ready after {_READY_TIMEOUT_S} s.")
