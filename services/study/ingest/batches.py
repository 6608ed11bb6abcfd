"""Receive uploads as batches, and keep their raw bytes."""

import hashlib
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID, uuid5

from sqlalchemy import bindparam, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import selectinload
from sqlalchemy.orm.attributes import set_committed_value

from gaitcore.features.catalog import TaskName
from gaitcore.formats.options import TimeUnit, Units
from gaitcore.numerics import spans
from services.study.access import audit
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import AuditTarget, UnitOfWork
from services.study.infra.encryption import DecryptionError, decrypt, encrypt
from services.study.infra.errors import ConflictError
from services.study.infra.keys import key_of
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.queue import CeleryTask
from services.study.infra.times import Period, as_spans, check_clock, now
from services.study.people.lapses import lapses_for_motion
from services.study.people.revisions import BEGINNING
from services.study.tables import Batch, BatchStatus, Participant, Study, Unusable

MAX_BATCH_BYTES = 2**30

_MAX_EXPIRED_AT_ONCE = 2000

_OWNER = locks.keep_from_erasure(select(Participant).filter_by(id=bindparam("id")))
_NEW = insert(Batch).on_conflict_do_nothing().returning(Batch)


@dataclass(frozen=True)
class Upload:
    """What the sender says about a recording."""

    started_at: datetime | None = None
    baseline: bool = False
    on_purpose: bool = False
    task: TaskName = "passive"
    units: Units | None = None
    time_unit: TimeUnit | None = None
    timezone: str | None = None
    archived_at_s: float | None = None


def receive(work: UnitOfWork, device: Caller, content: bytes, upload: Upload) -> tuple[Batch, bool]:
    """Store an upload and queue it. Returns its batch, and whether it is new and not a repeat."""
    assert device.participant_id
    if upload.started_at:
        check_clock("started_at", upload.started_at)
    start = upload.started_at.timestamp() if upload.started_at else None
    digest = hashlib.sha256(content)
    digest.update(
        repr((start, upload.task, upload.units, upload.time_unit, upload.timezone)).encode()
    )
    details = {"participant_id": device.participant_id, "size_bytes": len(content), **vars(upload)}
    details["on_purpose"] = upload.on_purpose or upload.baseline
    # The same upload always gets the same id, so its repeat takes over a file that a crash left.
    batch_id = uuid5(device.participant_id, digest.hexdigest())
    _owner = work.session.scalar(_OWNER, {"id": device.participant_id})  # which stays loaded
    if batch := work.session.scalar(
        _NEW, {"id": batch_id, "device_id": device.device_id} | details
    ):
        set_committed_value(batch, "set_aside_walks", [])  # or the reply would query for them
        _store(work, batch, content)
        work.after_commit(celery_task_for(batch.task), batch.id)
        _audit_upload(work, device, batch)
        return batch, True
    batch = work.session.get_one(Batch, batch_id)
    _audit_upload(work, device, batch)
    if batch.status == "rejected" and not batch.raw_deleted_at and _is_lost_or_damaged(work, batch):
        _store(work, batch, content)
        queue_again(work, batch)
    if upload.baseline and not batch.baseline:
        locks.lock_row(work, batch)
        if not batch.baseline_by_staff:
            batch.baseline = batch.on_purpose = True
            if batch.status == "processed":
                queue_again(work, batch)
    return batch, False


def keep_rejected(
    work: UnitOfWork, device: Caller, content: bytes, kind: Unusable, cause: str
) -> None:
    """Store an upload that is already known to be of no use, where staff see it with the cause."""
    batch, is_new = receive(work, device, content, Upload())
    if is_new:
        batch.status, batch.error, batch.finished_at = "rejected", cause, now()
        batch.unusable_as = kind


def download_raw(work: UnitOfWork, batch: Batch) -> bytes:
    """Return a batch's bytes for a download, unless they may hold motion from a lapse of consent.

    Until a batch has been read, its motion may be from any time before it arrived.
    """
    _check_kept(batch)
    ranges = (*(batch.coverage or ()), *(batch.withheld or ()))
    signal_s, holds = as_spans((each.lower, each.upper) for each in ranges), "holds"
    if batch.status != "processed" or not len(signal_s):
        signal_s, holds = as_spans([(BEGINNING, batch.received_at)]), "is unread, and may hold"
    lapses_s = lapses_for_motion(batch.participant)
    if len(spans.subtract(signal_s, spans.complement(lapses_s))):
        raise ConflictError(f"The raw batch {holds} motion that was recorded without consent.")
    return read_raw(work, batch)


def read_raw(work: UnitOfWork, batch: Batch) -> bytes:
    """Return a batch's bytes as they were received, for its analysis.

    Raises `ConflictError` if they were deleted, or are lost or damaged.
    """
    _check_kept(batch)
    name = raw_name(batch.participant_id, batch.id)
    if (encrypted := work.store.find(name)) is None:
        raise ConflictError("The stored copy of this batch is lost.")
    try:
        return decrypt(key_of(work, batch.participant), encrypted, name)
    except DecryptionError:
        raise ConflictError("The stored copy of this batch is damaged.") from None


def expire_raw(work: UnitOfWork, participant: Participant) -> None:
    """Delete a participant's raw bytes that are past the study's retention. Their walks stay."""
    if (days := participant.study.raw_retention_days) is None:
        return
    kept = select(Batch).filter_by(participant_id=participant.id, raw_deleted_at=None)
    old = kept.where(Batch.status != "queued", Batch.received_at < now() - timedelta(days))
    old = locks.locked_if_free(old.limit(_MAX_EXPIRED_AT_ONCE))
    for batch in work.session.scalars(old).all():
        delete_raw(work, batch)


def delete_raw(work: UnitOfWork, batch: Batch) -> None:
    """Delete a batch's bytes from the store. Its row and its walks stay."""
    batch.raw_deleted_at = now()
    work.store.remove(raw_name(batch.participant_id, batch.id))


def remove_raw_of(work: UnitOfWork, participant: Participant) -> None:
    """Delete all of a participant's raw batches from the store."""
    work.store.remove_folder(f"raw/{participant.id}")


def retry(work: UnitOfWork, batch: Batch, **options: object) -> None:
    """Queue a rejected batch again, with corrections to any of the fields of its `Upload`."""
    locks.lock_row(work, batch)
    if batch.status != "rejected":
        raise ConflictError(f"The batch is {batch.status}. Only a rejected one can be retried.")
    if batch.unusable_as:
        raise ConflictError(f"The batch is no recording that could be analysed. {batch.error}")
    _check_kept(batch)
    batch.read_in_zone = None
    for name, value in options.items():
        setattr(batch, name, value)
    if batch.started_at:
        check_clock("started_at", batch.started_at)
    queue_again(work, batch)


def queue_again(work: UnitOfWork, batch: Batch) -> None:
    """Queue a batch that was finished."""
    if batch.status == "rejected" and batch.start is None:  # its first reading is still to come
        batch.finished_at = None
    batch.status, batch.error = "queued", None
    batch.queued_at = batch.woken_at = now()
    work.after_commit(celery_task_for(batch.task), batch.id)


def list_batches(
    work: UnitOfWork,
    caller: Caller,
    of: Participant | Study,
    status: BatchStatus | None,
    received: Period,
    page: PageRequest,
) -> Page[Batch]:
    """Return a page of a participant's or a study's batches that the caller may see."""
    owner = Participant.study_id if isinstance(of, Study) else Participant.id
    query = (
        select(Batch)
        .join(Participant)
        .options(selectinload(Batch.set_aside_walks))
        .where(caller.participants, owner == of.id, received.holds(Batch.received_at))
    )
    if status:
        query = query.where(Batch.status == status)
    found = paginate(work, query, page, Batch.received_at, Batch.id)
    audit.note_participants(work, (batch.participant for batch in found.items))
    return found


def celery_task_for(task: TaskName) -> CeleryTask:
    """Return the Celery task that analyses a batch of this kind of walk."""
    return CeleryTask.PROCESS_GUIDED_WALK if task == "tandem" else CeleryTask.PROCESS_BATCH


def raw_name(participant_id: UUID, batch_id: UUID) -> str:
    """Return the name of a batch's file in the store."""
    return f"raw/{participant_id}/{batch_id}"


def _store(work: UnitOfWork, batch: Batch, content: bytes) -> None:
    name = raw_name(batch.participant_id, batch.id)
    work.store.put(name, encrypt(key_of(work, batch.participant), content, name, compress=True))


def _is_lost_or_damaged(work: UnitOfWork, batch: Batch) -> bool:
    try:
        read_raw(work, batch)
    except ConflictError:
        return True
    return False


def _audit_upload(work: UnitOfWork, device: Caller, batch: Batch) -> None:
    work.audit_targets.add(AuditTarget(batch.participant.study_id, batch.participant_id, batch.id))
    audit.record(work, device, "change", "upload_batch")


def _check_kept(batch: Batch) -> None:
    if batch.raw_deleted_at:
        cause = "after the days for which the study keeps them"
        if batch.withheld:
            cause = "since it held motion that was recorded without consent, or outside the period"
        raise ConflictError(f"The raw batch was deleted, {cause}.")
