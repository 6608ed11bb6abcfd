"""Batches: taking them in, keeping their bytes, and seeing that none is left waiting."""

import hashlib
from datetime import UTC, datetime, timedelta

from sqlalchemy import func, select, update
from sqlalchemy.dialects.postgresql import insert

from gaitcore.recording import FIRST_DATE_S
from services.study.access import Caller
from services.study.backend import Work
from services.study.errors import InvalidError
from services.study.paging import Page, PageRequest, paginate
from services.study.participants import key_of
from services.study.queue import Job
from services.study.sealing import seal, unseal
from services.study.tables import Batch, Participant
from services.study.times import Period, moment, now

MAX_BATCH_BYTES = 256 * 2**20

CLOCK_TOLERANCE = timedelta(days=1)
"""How far ahead of the server's clock a recording may be dated."""

LEFT_BEHIND_AFTER = timedelta(seconds=20)
_MOST_SWEPT = 500


def receive(
    work: Work, device: Caller, content: bytes, *, started_at: datetime | None, baseline: bool
) -> tuple[Batch, bool]:
    """Store an upload and queue it. Returns its batch, and whether it is new and not a repeat."""
    if started_at and not moment(FIRST_DATE_S) <= started_at <= now() + CLOCK_TOLERANCE:
        raise InvalidError(
            f"started_at is {started_at.isoformat()}, but it must lie between September 2001 and"
            " a day from now. Check the phone's clock."
        )
    digest = hashlib.sha256(content)
    digest.update(started_at.astimezone(UTC).isoformat().encode() if started_at else b"")
    identity = {"participant_id": device.participant_id, "upload_digest": digest.digest()}
    details = {"size_bytes": len(content), "started_at": started_at, "baseline": baseline}
    row = insert(Batch).values(device_id=device.device_id, **identity, **details)
    if batch := work.session.scalar(row.on_conflict_do_nothing().returning(Batch)):
        name = _raw_name(batch)
        work.store.put(name, seal(key_of(work, batch.participant), content, name))
        work.after_commit(Job.PROCESS_BATCH, batch.id)
        return batch, True
    batch = work.session.scalars(select(Batch).filter_by(**identity)).one()
    if baseline and not batch.baseline:
        work.session.refresh(batch, with_for_update={"key_share": True})
        batch.baseline = True
        if batch.status == "processed":
            batch.status = "queued"
            work.after_commit(Job.PROCESS_BATCH, batch.id)
    return batch, False


def read_raw(work: Work, batch: Batch) -> bytes:
    """The bytes as they were received."""
    name = _raw_name(batch)
    return unseal(key_of(work, batch.participant), work.store.get(name), name)


def list_batches(
    work: Work, participant: Participant, received: Period, page: PageRequest
) -> Page[Batch]:
    query = select(Batch).filter_by(participant_id=participant.id)
    return paginate(
        work, query.where(received.holds(Batch.received_at)), page, Batch.received_at, Batch.id
    )


def requeue_left_behind(work: Work) -> int:
    """Queue again the batches that have waited a while and that no worker holds."""
    waiting = (
        select(Batch.id)
        .where(Batch.status == "queued", Batch.queued_at < func.now() - LEFT_BEHIND_AFTER)
        .order_by(Batch.queued_at)
        .limit(_MOST_SWEPT)
        .with_for_update(key_share=True, skip_locked=True)
    )
    requeued = update(Batch).where(Batch.id.in_(waiting)).values(queued_at=func.now())
    ids = work.session.scalars(requeued.returning(Batch.id)).all()
    for batch_id in ids:
        work.after_commit(Job.PROCESS_BATCH, batch_id)
    return len(ids)


def _raw_name(batch: Batch) -> str:
    return f"raw/{batch.participant_id}/{batch.id}"
