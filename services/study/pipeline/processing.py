"""Take a queued batch to `processed` or `rejected`."""

import logging
from uuid import UUID

from sqlalchemy import Select, select
from sqlalchemy.orm import joinedload

from gaitcore.errors import NothingRecordedError, RecordingError
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import as_ranges, moment, now
from services.study.ingest import crashes, recordings
from services.study.ingest.batches import task_for
from services.study.notices import alerts
from services.study.pipeline.jobs import OUTAGES
from services.study.pipeline.merging import Merge, mark_baseline
from services.study.pipeline.sweep import LEFT_BEHIND_AFTER
from services.study.tables import Batch

_log = logging.getLogger(__name__)

_MAX_BASELINES_FIRST = 20


def process_batch(work: UnitOfWork, batch_id: UUID) -> None:
    """Safe to run twice: a batch that is done is left alone."""
    batch = work.session.get(Batch, batch_id, options=[joinedload(Batch.participant)])
    if batch is None or batch.status != "queued":
        return
    if not locks.try_lock_participant(work, batch.participant):
        return  # the task that has them, or else the sweep, will queue it again
    # Workers race, and a sober walk that arrived earlier has to be in the baseline first.
    due = (Batch.id == batch.id) | (Batch.baseline & (Batch.received_at < batch.received_at))
    if batch.task == "passive":  # one whose message was lost need not go behind the whole backlog
        due |= Batch.id.in_(_left_behind(batch))
    queued = (
        select(Batch)
        .where(Batch.participant_id == batch.participant_id, Batch.status == "queued", due)
        .order_by(Batch.received_at.desc())
        .limit(_MAX_BASELINES_FIRST + 2)
        .execution_options(populate_existing=True)
    )
    for each in reversed(work.session.scalars(locks.locked(queued)).all()):
        _settle(work, each)
        each.finished_at = now()
    alerts.check_limit(work, batch.participant)
    _queue_next(work, batch.participant_id)


def reanalyse(work: UnitOfWork, batch: Batch) -> None:
    """A rejected batch gets another chance. A processed one that now fails keeps what it had."""
    _settle(work, batch, again=True)


def _left_behind(batch: Batch) -> Select[UUID]:
    waiting = select(Batch.id).filter_by(participant_id=batch.participant_id, status="queued")
    long_before = Batch.queued_at < batch.queued_at - LEFT_BEHIND_AFTER
    return waiting.where(long_before).order_by(Batch.queued_at).limit(1).correlate(None)


def _queue_next(work: UnitOfWork, participant_id: UUID) -> None:
    waiting = select(Batch.task, Batch.id).filter_by(participant_id=participant_id, status="queued")
    guided_first = waiting.order_by(Batch.task == "passive", Batch.queued_at)
    if row := work.session.execute(guided_first.limit(1)).first():
        work.after_commit(task_for(row.task), row.id)


def _settle(work: UnitOfWork, batch: Batch, *, again: bool = False) -> None:
    try:
        with crashes.counted(work, batch), work.session.begin_nested():
            if again or batch.coverage is None:  # else it was only sent again, as a baseline
                _analyse(work, batch)
            mark_baseline(work, batch)
        batch.status, batch.error = "processed", None
    except NothingRecordedError as error:  # a phone that was off is at no fault
        batch.status, batch.walking_seconds, batch.warnings = "processed", 0, [str(error)]
    except RecordingError as error:
        _refuse(batch, str(error).replace("\0", ""))
    except OUTAGES:
        raise
    except Exception as error:
        _log.exception("Could not analyse batch %s", batch.id)
        _refuse(batch, f"Swaylog failed on this recording ({type(error).__name__}). It is kept.")


def _refuse(batch: Batch, cause: str) -> None:
    if batch.coverage is None:
        batch.status, batch.error = "rejected", cause
    else:
        batch.status = "processed"
        batch.warnings = list(dict.fromkeys([*batch.warnings, f"Not analysed again. {cause}"]))


def _analyse(work: UnitOfWork, batch: Batch) -> None:
    placed, merge = recordings.load(work, batch), Merge(work, batch, again=bool(batch.coverage))
    recording = placed.recording
    batch.samples_digest, batch.clock_assumed = placed.samples_digest, placed.clock_assumed
    batch.start, batch.end = moment(recording.start_s), moment(recording.end_s)
    batch.coverage = as_ranges(recording.main_sensor.spans_s)
    batch.signal_seconds = seconds = recording.accelerometer.seconds
    batch.sample_rate_hz = len(recording.accelerometer.time_s) / seconds if seconds else None
    merge.run(recording)
    batch.walking_seconds = round(max((batch.walking_seconds or 0) + merge.added_s, 0), 2)
    batch.warnings = list(dict.fromkeys([*recording.warnings, *merge.warnings]))
    for other in merge.displaced:
        reanalyse(work, other)
