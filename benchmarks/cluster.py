"""PostgreSQL, Redis and Swaylog's parts as plain processes on loopback."""

import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import httpx2
import psutil
from sqlalchemy import text

from services.cli.service.children import Child
from services.cli.service.postgres import embedded_postgres
from services.study.infra.backend import Backend
from services.study.infra.settings import Settings
from services.study.upkeep.installation import install

_CONNECTIONS = 200


def free_port() -> int:
    """Return a port on loopback that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Cluster:
    """A throwaway installation whose parts can be started and killed one by one."""

    def __init__(self, stack: ExitStack, folder: Path, *, with_redis: bool, with_s3: bool) -> None:
        self._stack, self.folder = stack, folder
        self.log = stack.enter_context((folder / "log").open("ab"))
        url, database = stack.enter_context(embedded_postgres(folder, connections=_CONNECTIONS))
        self.parts: dict[str, Child] = {"postgres": database}
        self.urls: list[str] = []
        self.environment: dict[str, str] = {}
        self._settings = {"database_url": url, "data_dir": str(folder / "data")}
        if with_redis:
            self.redis_port = free_port()
            command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.redis_port)]
            self._run("redis", [*command, "--save", ""])
            self._settings["broker_url"] = f"redis://127.0.0.1:{self.redis_port}/0"
            self.wait_for(lambda: _listens(self.redis_port))
        self.bucket = None
        if with_s3:
            from benchmarks import bucket  # moto is slow to import

            self.bucket = stack.enter_context(bucket.Bucket())
            stack.enter_context(patch.dict(os.environ, self.bucket.environment))
            self._settings["storage_url"] = bucket.URL
        # Every setting is given, so that no variable can point it at a real installation.
        defaults = {name: field.default for name, field in Settings.model_fields.items()}
        given: dict[str, Any] = defaults | self._settings
        settings = Settings(**given)
        install(settings)
        self.backend = stack.enter_context(closing(Backend(settings)))
        self.http = stack.enter_context(httpx2.Client(timeout=120, trust_env=False))
        self.admin = (settings.data_dir / "admin-token").read_text().strip()

    def start(self, *names: str, options: Sequence[str] = ()) -> None:
        """Start these parts, and wait until every API is ready.

        Each name is a `swaylog` command. To run one twice, add a space and a suffix, as in `api 2`.
        Each command is given the `options`.
        """
        for name in names:
            words = [name.split()[0], *options]
            if words[0] in ("api", "serve"):
                words += ["--port", str(port := free_port())]
                self.urls.append(f"http://127.0.0.1:{port}")
            self._run(name, [sys.executable, "-m", "services.cli", *words])
        self.wait_for(lambda: all(map(self.is_ready, self.urls)))

    @contextmanager
    def serving(self, api_processes: int) -> Iterator[None]:
        """Run `swaylog serve` as the only part of Swaylog, for the length of a `with` block."""
        self.start("serve", options=["--api-processes", str(api_processes)])
        try:
            self.wait_for(lambda: self._serve_is_ready(self.urls[-1]))
            yield
        finally:
            self.urls.pop()
            (serve := self.parts.pop("serve")).ask_to_stop()
            self.wait_for(lambda: not serve.running)

    def _serve_is_ready(self, url: str) -> bool:
        return f"running at {url}\n".encode() in (self.folder / "log").read_bytes()

    def is_ready(self, url: str) -> bool:
        """Return whether the API at this URL passes its readiness check."""
        with suppress(httpx2.TransportError):
            return self.http.get(f"{url}/readyz", timeout=5).is_success
        return False

    def wait_for(self, done: Callable[[], object], timeout_s: float = 900) -> float:
        """Wait until `done()` is true, and return the seconds that it took.

        Meanwhile it restarts any part that has died, as a container engine would.
        """
        began = time.monotonic()
        while not done():
            if time.monotonic() - began > timeout_s:
                raise TimeoutError((self.folder / "log").read_text()[-3000:])
            time.sleep(0.2)
            for part in self.parts.values():
                part.restart_if_dead()
        return time.monotonic() - began

    def request(self, method: str, path: str, token: str = "", **options: Any) -> Any:
        """Send a request to the first API, by default as the administrator. Returns its JSON."""
        bearer = {"Authorization": f"Bearer {token or self.admin}"}
        reply = self.http.request(method, self.urls[0] + path, headers=bearer, **options)
        return reply.raise_for_status().json()

    def sql(self, query: str, **values: Any) -> Any:
        """Run a statement and commit. Returns its rows, if it has any."""
        with self.backend.engine.begin() as connection:
            result = connection.execute(text(query), values)
            return result.all() if result.returns_rows else None

    def queued(self) -> int:
        """Count the batches that wait to be analysed."""
        return int(self.sql("SELECT count(*) FROM batches WHERE status = 'queued'")[0][0])

    def is_idle(self) -> bool:
        """Return whether no message, batch, revision or hourly check is waiting for a worker."""
        waiting = """SELECT EXISTS (SELECT FROM messages) OR EXISTS (SELECT FROM revisions)
            OR EXISTS (SELECT FROM batches WHERE status = 'queued')
            OR EXISTS (SELECT FROM participants WHERE next_round_at <= now())"""
        return not self.sql(waiting)[0][0]

    def processes_of(self, name: str) -> list[psutil.Process]:
        """Return a part's process and all of its descendants."""
        with suppress(psutil.NoSuchProcess):
            head = psutil.Process(self.parts[name].pid)
            return [head, *head.children(recursive=True)]
        return []

    def cpu_seconds(self) -> dict[str, float]:
        """Return the CPU time that each part has used so far, with its children."""
        return {
            name: sum(sum(each.cpu_times()[:4]) for each in self.processes_of(name))
            for name in self.parts
        }

    def _run(self, name: str, command: list[str]) -> None:
        env = {key: value for key, value in os.environ.items() if not key.startswith("SWAYLOG_")}
        env |= {f"SWAYLOG_{key.upper()}": value for key, value in self._settings.items()}
        child = Child(name, command, env=env | self.environment, stdout=self.log, stderr=self.log)
        self.parts[name] = self._stack.enter_context(child)


@contextmanager
def cluster(*, with_redis: bool = True, with_s3: bool = False) -> Iterator[Cluster]:
    """Run a `Cluster` in a temporary folder for the length of a `with` block."""
    if with_redis and not shutil.which("redis-server"):
        raise SystemExit("This needs redis-server.")
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="swaylog-cluster-"))
        running = Cluster(stack, Path(folder), with_redis=with_redis, with_s3=with_s3)
        try:
            yield running
        finally:
            for name in running.parts.keys() - {"postgres", "redis"}:
                running.parts[name].ask_to_stop()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
