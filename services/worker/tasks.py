"""Each task is one transaction around one operation, and can run twice."""

from uuid import UUID

from celery import Celery

from services.study import batches, processing
from services.study.backend import Backend
from services.study.queue import Job

SWEEP_EVERY_S = 10


def register_tasks(backend: Backend) -> Celery:
    app = backend.queue.celery

    @app.task(name=Job.PROCESS_BATCH.value, shared=False)
    def process_batch(batch_id: str) -> None:
        with backend.transaction() as work:
            processing.process_batch(work, UUID(batch_id))

    @app.task(name=Job.SWEEP.value, shared=False)
    def sweep() -> None:
        with backend.transaction() as work:
            batches.requeue_left_behind(work)
            backend.queue.prune(work.session)

    app.conf.beat_schedule = {
        "sweep": {
            "task": Job.SWEEP.value,
            "schedule": SWEEP_EVERY_S,
            "options": {"expires": 6 * SWEEP_EVERY_S},
        }
    }
    return app
