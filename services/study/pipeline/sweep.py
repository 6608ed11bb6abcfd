"""Queue again the batches and jobs whose message to a worker was lost."""

from datetime import timedelta
from typing import get_args
from uuid import UUID

from sqlalchemy import Select, func, select, update

from gaitcore.features.catalog import TaskName
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.queue import CeleryTask
from services.study.ingest.batches import task_for
from services.study.tables import UNFINISHED, Batch, Installation, Rerun, Training

LEFT_BEHIND_AFTER = timedelta(seconds=10)
SHORT_BACKLOG = 50
_MAX_SWEPT, _FEW = 2000, 20


def requeue_left_behind(work: UnitOfWork, backlog: int = 0) -> None:
    """Queue again whatever has waited a while and no worker holds.

    With a `backlog` of messages, most batches are merely waiting their turn. Then only the oldest
    few are sent again, since those should have had it.
    """
    for kind in get_args(TaskName):
        most = _FEW if kind == "passive" and backlog >= SHORT_BACKLOG else _MAX_SWEPT
        queued = select(Batch.id).filter_by(status="queued", task=kind).order_by(Batch.queued_at)
        _requeue(work, Batch, queued.limit(most), task_for(kind))
    for table, task in ((Training, CeleryTask.TRAIN), (Rerun, CeleryTask.RERUN)):
        _requeue(work, table, select(table.id).where(table.status.in_(UNFINISHED)), task)
    work.session.execute(update(Installation).values(swept_at=func.now()))


def _requeue(
    work: UnitOfWork, table: type[Batch | Training | Rerun], ids: Select[UUID], task: CeleryTask
) -> None:
    left = ids.where(table.woken_at < func.now() - LEFT_BEHIND_AFTER)
    free = locks.locked_if_free(left)
    woken = update(table).where(table.id.in_(free)).values(woken_at=func.now())
    for record_id in work.session.scalars(woken.returning(table.id)).all():
        work.after_commit(task, record_id)
