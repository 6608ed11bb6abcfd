"""The service as threads of the tests' own process, which saves starting and polling four others.

The port, the database, the app, the tasks and their schedule are the real ones. Only the queue
between them is a stand-in for Celery's.
"""

import io
import logging
import os
import threading
from contextlib import ExitStack, closing, contextmanager
from queue import Queue
from typing import ClassVar
from unittest.mock import patch

import psycopg

from services.api.server import create_server
from services.cli.service.ports import listen, url_of
from services.cli.service.postgres import embedded_postgres
from services.cli.service.serve import lock_data_dir
from services.study.infra.backend import Backend
from services.study.infra.json_logging import JsonLines
from services.study.infra.queue import QueueName
from services.study.infra.settings import load_settings
from services.study.upkeep.installation import install
from services.worker.tasks import register_tasks
from tests.servers import TIMEOUT_S, Api

WORKERS = 3


@contextmanager
def disposable_postgres(folder):
    """Run a PostgreSQL that never waits for the disk, and yield its URL."""
    with embedded_postgres(folder) as (url, _):
        with psycopg.connect(url, autocommit=True) as connection:
            for name in ("fsync", "full_page_writes"):
                connection.execute(f"ALTER SYSTEM SET {name} = off")
            connection.execute("SELECT pg_reload_conf()")
        yield url


class Workers:
    """Takes a backend's queue's place, and runs its tasks and their schedule in threads.

    They take `turns`, since a task that finds its participant locked may wait for the next sweep.
    """

    def __init__(self, backend):
        self.celery = register_tasks(backend)
        self.turns = threading.Lock()
        self._waiting, self._is_paused = Queue(), threading.Event()
        self._scheduler = None
        backend.queue = self
        for _ in range(WORKERS):
            threading.Thread(target=self._work, daemon=True).start()

    def send(self, task, *ids):
        self._waiting.put((self.celery.tasks[str(task)], [*map(str, ids)]))
        return True

    def lengths(self):
        return dict.fromkeys(QueueName, self._waiting.qsize())

    def resume(self):
        """Start the schedule, unless it is running."""
        if not self._scheduler:
            self._is_paused.clear()
            self._scheduler = threading.Thread(target=self._schedule, daemon=True)
            self._scheduler.start()

    def pause(self):
        """Stop the schedule, and wait until no task is left."""
        if self._scheduler:
            self._is_paused.set()
            self._scheduler.join()
            self._scheduler = None
        self._waiting.join()

    def _work(self):
        while True:
            task, ids = self._waiting.get()
            try:
                with self.turns:
                    task(*ids)
            finally:
                self._waiting.task_done()

    def _schedule(self):
        seconds = 0
        while not self._is_paused.wait(1):
            seconds += 1
            for entry in self.celery.conf.beat_schedule.values():
                if seconds % entry["schedule"] == 0:
                    self.send(entry["task"])


class InProcessServer(Api):
    """What `swaylog serve` runs, for the length of a `with` block. `env` has its settings."""

    running: ClassVar[list] = []

    def __init__(self, folder, *, env=None):
        with ExitStack() as stack:
            stack.enter_context(lock_data_dir(folder))
            listener = stack.enter_context(listen("127.0.0.1", 0))
            database = stack.enter_context(disposable_postgres(folder))
            with patch.dict(os.environ, env or {}, SWAYLOG_DATABASE_URL=database):
                settings = load_settings(folder)
            install(settings)
            backend = stack.enter_context(closing(Backend(settings)))
            self.workers = Workers(backend)
            self._log = logging.StreamHandler(io.StringIO())
            self._log.setFormatter(JsonLines("server"))
            self._log.setLevel(logging.WARNING)
            stack.callback(self.pause)
            stack.enter_context(_serving(backend, listener))
            super().__init__(url_of(listener), folder)
            self._stack = stack.pop_all()

    @property
    def output(self):
        """Everything that it has logged so far."""
        return self._log.stream.getvalue()

    def resume(self):
        """Run the periodic tasks, and keep the log."""
        logging.root.addHandler(self._log)
        self.workers.resume()

    def pause(self):
        """Finish its tasks, and do nothing more until it is resumed or gets a request."""
        self.workers.pause()
        logging.root.removeHandler(self._log)

    def __enter__(self):
        self.running.append(self)
        self.resume()
        return self

    def __exit__(self, *_):
        self.running.remove(self)
        self._stack.close()


@contextmanager
def _serving(backend, listener):
    started = threading.Event()
    server = create_server(backend, listener, is_shared=False, when_started=started.set)
    thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
    thread.start()
    try:
        assert started.wait(TIMEOUT_S), "the API did not start"
        yield
    finally:
        server.should_exit = True
        thread.join()
