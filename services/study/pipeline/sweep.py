"""Queue again the work whose message to a worker was lost, or found its participant locked."""

from datetime import timedelta
from typing import get_args
from uuid import UUID

from sqlalchemy import Select, bindparam, exists, func, select, true, update
from sqlalchemy.orm import InstrumentedAttribute

from gaitcore.features.catalog import TaskName
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.queue import CeleryTask
from services.study.ingest.batches import celery_task_for
from services.study.tables import (
    UNFINISHED,
    Batch,
    Installation,
    Participant,
    Rerun,
    Revision,
    Training,
)

STALLED_AFTER = timedelta(seconds=10)
"""Work that has waited this long since its task was queued may have lost its message."""
SHORT_BACKLOG = 50
"""A queue with fewer messages than this is keeping up."""

_MAX_SWEPT = 2000
_MAX_SWEPT_IN_BACKLOG = 20


_NEXT_BATCH = (
    select(Batch.task, Batch.id)
    .where(Batch.participant_id == bindparam("participant"), Batch.status == "queued")
    .order_by(Batch.task == "passive", Batch.queued_at)
    .limit(1)
    .subquery()
)
_WAITING = (
    select(_NEXT_BATCH, exists().where(Revision.participant_id == Participant.id).label("revision"))
    .select_from(Participant)
    .outerjoin(_NEXT_BATCH, true())
    .where(Participant.id == bindparam("participant"))
)


def queue_next(work: UnitOfWork, participant: Participant) -> None:
    """Queue a participant's next batch and any revision. Call it while holding their lock."""
    waiting = work.session.execute(_WAITING, {"participant": participant.id}).one()
    if waiting.id:
        work.after_commit(celery_task_for(waiting.task), waiting.id)
    if waiting.revision:
        work.after_commit(CeleryTask.REVISE, participant.id)


def requeue_stalled(work: UnitOfWork, backlog: int = 0) -> None:
    """Queue again each batch, job and revision that has waited a while and no worker holds.

    With a long `backlog` of messages, most passive batches are merely waiting their turn. Then only
    the oldest few are queued again, since their turn should have come.
    """
    for kind in get_args(TaskName):
        behind_backlog = kind == "passive" and backlog >= SHORT_BACKLOG
        limit = _MAX_SWEPT_IN_BACKLOG if behind_backlog else _MAX_SWEPT
        queued = select(Batch.id).filter_by(status="queued", task=kind).order_by(Batch.queued_at)
        _requeue(work, Batch, queued.limit(limit), celery_task_for(kind))
    for table, task in ((Training, CeleryTask.TRAIN), (Rerun, CeleryTask.RERUN)):
        _requeue(work, table, select(table.id).where(table.status.in_(UNFINISHED)), task)
    if backlog < SHORT_BACKLOG:
        _requeue(work, Revision, select(Revision.id), CeleryTask.REVISE, Revision.participant_id)
    work.session.execute(update(Installation).values(swept_at=func.now()))


def _requeue(
    work: UnitOfWork,
    table: type[Batch | Training | Rerun | Revision],
    ids: Select[UUID],
    task: CeleryTask,
    argument: InstrumentedAttribute[UUID] | None = None,
) -> None:
    """Queue a task for each stalled row. It takes the row's id, unless `argument` names another."""
    stalled = ids.where(table.woken_at < func.now() - STALLED_AFTER)
    free = locks.locked_if_free(stalled)
    woken = update(table).where(table.id.in_(free)).values(woken_at=func.now())
    for record_id in work.session.scalars(woken.returning(argument or table.id)).all():
        work.after_commit(task, record_id)
