"""Batches: taking them in, and keeping their bytes."""

import hashlib
from datetime import UTC, datetime

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert

from gaitcore.features.catalog import TaskName
from services.study.access import Caller
from services.study.backend import Work
from services.study.paging import Page, PageRequest, paginate
from services.study.participants import key_of
from services.study.queue import Task
from services.study.sealing import seal, unseal
from services.study.tables import Batch, Participant
from services.study.times import Period, check_clock

MAX_BATCH_BYTES = 256 * 2**20


def receive(
    work: Work,
    device: Caller,
    content: bytes,
    *,
    started_at: datetime | None,
    baseline: bool,
    task: TaskName = "passive",
) -> tuple[Batch, bool]:
    """Store an upload and queue it. Returns its batch, and whether it is new and not a repeat."""
    if started_at:
        check_clock("started_at", started_at)
    digest = hashlib.sha256(content)
    digest.update(started_at.astimezone(UTC).isoformat().encode() if started_at else b"")
    digest.update(task.encode())
    identity = {"participant_id": device.participant_id, "upload_digest": digest.digest()}
    details = {
        "size_bytes": len(content),
        "started_at": started_at,
        "baseline": baseline,
        "task": task,
    }
    row = insert(Batch).values(device_id=device.device_id, **identity, **details)
    if batch := work.session.scalar(row.on_conflict_do_nothing().returning(Batch)):
        name = _raw_name(batch)
        work.store.put(name, seal(key_of(work, batch.participant), content, name))
        work.after_commit(Task.PROCESS_BATCH, batch.id)
        return batch, True
    batch = work.session.scalars(select(Batch).filter_by(**identity)).one()
    if baseline and not batch.baseline:
        work.session.refresh(batch, with_for_update={"key_share": True})
        batch.baseline = True
        if batch.status == "processed":
            batch.status = "queued"
            work.after_commit(Task.PROCESS_BATCH, batch.id)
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


def _raw_name(batch: Batch) -> str:
    return f"raw/{batch.participant_id}/{batch.id}"
