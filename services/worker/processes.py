"""Run a worker or the scheduler in this process."""

import gc
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from celery import bootsteps, signals
from celery.exceptions import SecurityWarning

from services.study.infra.backend import Backend
from services.worker.tasks import register_tasks

_HEARTBEAT_S = 10
_MAX_KEPT_KB = 500_000


def run_worker(backend: Backend) -> None:
    """Run a Celery worker with its pool of processes, until it is stopped."""
    app = register_tasks(backend)
    backend.engine.dispose()  # the pool's processes must not share this one's connections
    app.conf.update(
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=1,  # a guided walk would wait behind prefetched tasks
        worker_max_memory_per_child=_MAX_KEPT_KB,  # a long recording's memory is given back
    )

    class Heartbeat(bootsteps.StartStopStep):
        requires = ("celery.worker.components:Timer",)

        def start(self, worker: Any) -> None:
            worker.timer.call_repeatedly(
                _HEARTBEAT_S, _touch_heartbeat, (backend.settings.heartbeat_file,)
            )

    app.steps["worker"].add(Heartbeat)
    # Its warning against root is about pickled messages, and only JSON is accepted.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    signals.setup_logging.connect(_keep_our_logging)
    gc.freeze()
    app.Worker(
        # So neither a training, nor a REDCap or mail server that hangs, holds up a batch.
        concurrency=backend.settings.workers + (3 if backend.settings.smtp_url else 2),
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


def run_scheduler(backend: Backend) -> None:
    """Run the scheduler that queues the periodic tasks, until it is stopped.

    It keeps no state, since the tasks read what is due from the database. So a second scheduler
    does no harm.
    """
    signals.setup_logging.connect(_keep_our_logging)
    signals.after_task_publish.connect(
        lambda **_: _touch_heartbeat(backend.settings.heartbeat_file), weak=False
    )
    register_tasks(backend).Beat(scheduler="celery.beat:Scheduler", quiet=True).run()


def _keep_our_logging(**_: object) -> None:
    """Do nothing. Celery sets up its own logging unless something listens to this signal."""


def _touch_heartbeat(path: Path | None) -> None:
    """Touch the heartbeat file, if there is one, to show that the process is alive."""
    if path:
        with suppress(OSError):
            path.touch()
