"""Queue again the work whose message to a worker was lost, or found its participant locked."""

from datetime import timedelta
from uuid import UUID

from sqlalchemy import Select, bindparam, exists, func, select, true, update
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import InstrumentedAttribute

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
_FIRST_STALLED_OF_EACH = (
    select(Batch.id)
    .filter_by(status="queued", task="passive")
    .where(Batch.woken_at < func.now() - STALLED_AFTER)
    .ext(distinct_on(Batch.participant_id))
    .order_by(Batch.participant_id, Batch.queued_at)
    .correlate(None)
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

    Of a participant's passive batches it takes one, since its task queues the next. With a long
    `backlog` of messages, most are merely waiting their turn. Then only the oldest few of all are
    queued again, since their turn should have come.
    """
    queued = select(Batch.id).filter_by(status="queued").order_by(Batch.queued_at)
    guided, passive = queued.filter_by(task="tandem"), queued.filter_by(task="passive")
    if backlog < SHORT_BACKLOG:
        passive = passive.where(Batch.id.in_(_FIRST_STALLED_OF_EACH)).limit(_MAX_SWEPT)
    else:
        passive = passive.limit(_MAX_SWEPT_IN_BACKLOG)
    _requeue(work, Batch, passive, CeleryTask.PROCESS_BATCH)
    _requeue(work, Batch, guided.limit(_MAX_SWEPT), CeleryTask.PROCESS_GUIDED_WALK)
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
