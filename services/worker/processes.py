"""Run a worker or the scheduler in this process."""

import warnings

from celery.exceptions import SecurityWarning

from services.study.backend import Backend
from services.worker.tasks import register_tasks


def run_worker(backend: Backend, concurrency: int) -> None:
    app = register_tasks(backend)
    backend.engine.dispose()  # the pool's processes must not share this one's connections
    app.conf.update(
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        # On the database transport a full prefetch buffer stalls the worker for two seconds.
        worker_prefetch_multiplier=0 if backend.queue.in_database else 4,
    )
    # Its warning against root is about pickled messages, and only JSON is accepted.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    app.Worker(
        concurrency=concurrency + 1,  # one training runs at a time, and holds up no batch
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


def run_scheduler(backend: Backend) -> None:
    # The plain scheduler keeps no file: what is due is read from the database by the tasks.
    register_tasks(backend).Beat(scheduler="celery.beat:Scheduler", quiet=True).run()
