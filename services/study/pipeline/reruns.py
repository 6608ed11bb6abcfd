"""Score a study's history again, or analyse its raw batches again. Only ever on request.

Each task does a little and queues the next, so new batches are not held up.
"""

from uuid import UUID

from sqlalchemy import Select, select

from services.study.access import audit
from services.study.estimates import predictions
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page, PageRequest, count_of, paginate
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.ingest.walks import is_comparable
from services.study.pipeline import jobs, processing
from services.study.tables import UNFINISHED, Batch, Participant, Rerun, RerunKind, Study, Walk

_WALKS_AT_ONCE = 100
_BATCHES_AT_ONCE = 5


def request_rerun(work: UnitOfWork, study: Study, kind: RerunKind) -> Rerun:
    """Queue a rerun of all of a study's walks or batches, and return it."""
    records = _walks() if kind == "rescore" else _batches()
    in_study = records.join(Participant).where(Participant.study_id == study.id)
    rerun = Rerun(study_id=study.id, kind=kind, total=count_of(work, in_study))
    work.session.add(rerun)
    work.session.flush()
    work.after_commit(CeleryTask.RERUN, rerun.id)
    audit.note_whole_study(work, study)
    return rerun


def list_reruns(work: UnitOfWork, study: Study, page: PageRequest) -> Page[Rerun]:
    """Return a page of a study's reruns."""
    query = select(Rerun).filter_by(study_id=study.id)
    return paginate(work, query, page, Rerun.created_at, Rerun.id)


def advance(work: UnitOfWork, rerun_id: UUID) -> None:
    """Do the next step of a rerun, and queue the one after it or mark the rerun as done."""
    rerun = locks.get_if_free(work, Rerun, rerun_id)
    if rerun is None or rerun.status not in UNFINISHED:
        return
    with jobs.failing_on_error(work, rerun):
        if participant := _next_participant(work, rerun):
            _rerun_next_records(work, rerun, participant)
            rerun.status, rerun.woken_at = "running", now()
            work.after_commit(CeleryTask.RERUN, rerun.id)
        else:
            jobs.finish(rerun, "done")


def _next_participant(work: UnitOfWork, rerun: Rerun) -> Participant | None:
    query = select(Participant).filter_by(study_id=rerun.study_id).order_by(Participant.id)
    if rerun.reached:
        if rerun.cursor is None:  # the participant that it reached is finished
            query = query.where(Participant.id > rerun.reached)
        else:
            query = query.where(Participant.id >= rerun.reached)
    return work.session.scalar(query.limit(1))


def _rerun_next_records(work: UnitOfWork, rerun: Rerun, participant: Participant) -> None:
    """Rescore or reanalyse a participant's next few records, and save how far the rerun has got."""
    locks.lock_participant(work, participant)
    cursor = rerun.cursor if rerun.reached == participant.id else None
    if rerun.kind == "rescore":
        own_walks = _walks().filter_by(participant_id=participant.id)
        walks = paginate(work, own_walks, PageRequest(_WALKS_AT_ONCE, cursor), Walk.start, Walk.id)
        predictions.rescore(work, participant, walks.items)
        count, cursor = len(walks.items), walks.next
    else:
        own_batches = _batches().filter_by(participant_id=participant.id)
        request = PageRequest(_BATCHES_AT_ONCE, cursor)
        batches = paginate(work, own_batches, request, Batch.received_at, Batch.id)
        for batch in batches.items:
            processing.reanalyse(work, batch)
        count, cursor = len(batches.items), batches.next
    rerun.reached, rerun.cursor = participant.id, cursor
    rerun.done += count
    rerun.total = max(rerun.total, rerun.done)


def _walks() -> Select[Walk]:
    return select(Walk).where(is_comparable())


def _batches() -> Select[Batch]:
    return (
        select(Batch)
        .where(Batch.status != "queued")
        .filter_by(raw_deleted_at=None, unusable_as=None)
    )
