"""Analyse a queued batch, which leaves it `processed` or `rejected`."""

import logging
from uuid import UUID

import numpy as np
from sqlalchemy import bindparam, exists, select
from sqlalchemy.orm import joinedload

from gaitcore.errors import NothingRecordedError, RecordingError
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.faults import faults_in
from gaitcore.signals.rates import sample_rate_hz
from services.study.estimates import predictions, stored_baselines
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.queue import CeleryTask
from services.study.infra.times import as_ranges, moment, now
from services.study.ingest import batches, crashes, recordings
from services.study.notices import alerts
from services.study.people.revisions import BEGINNING
from services.study.pipeline import baseline_flags, revising, starting_over
from services.study.pipeline.jobs import OUTAGE_ERRORS
from services.study.pipeline.merging import Merge
from services.study.pipeline.neighbours import coverage_of, neighbours_of
from services.study.pipeline.sweep import STALLED_AFTER, queue_next
from services.study.tables import Batch, Participant, Revision

_log = logging.getLogger(__name__)

_MAX_BASELINES_FIRST = 20
_MOVED_S = 60
"""A batch that a new analysis places this far from where it was has moved."""


_WITH_OWNERS = (
    select(Batch, exists().where(Revision.participant_id == Batch.participant_id))
    .where(Batch.id == bindparam("id"), Batch.status == "queued")
    .options(joinedload(Batch.participant).joinedload(Participant.study))
)
_IS_WAITING = (Batch.participant_id == bindparam("participant")) & (Batch.status == "queued")
_OLDEST_STALLED = (
    select(Batch.id)
    .where(_IS_WAITING, Batch.queued_at < bindparam("stalled_before"))
    .order_by(Batch.queued_at)
    .limit(1)
    .correlate(None)
)
_DUE = locks.locked(
    select(Batch)
    .where(
        _IS_WAITING,
        (Batch.id == bindparam("id"))
        # Workers race, and a sober walk that arrived earlier has to be in the baseline first.
        | (Batch.baseline & (Batch.received_at < bindparam("received_at")))
        # A batch whose message was lost would otherwise wait behind the whole backlog.
        | Batch.id.in_(_OLDEST_STALLED),
    )
    .order_by(Batch.received_at.desc())
    .limit(_MAX_BASELINES_FIRST + 2)
    .execution_options(populate_existing=True)
)


def process_batch(work: UnitOfWork, batch_id: UUID) -> None:
    """Analyse a queued batch, raise any alert, and queue the participant's next batch.

    Their earlier baseline batches are analysed first. With a passive batch, so is their oldest
    stalled one. It is safe to run twice, since a batch that is done is left alone.
    """
    if not (found := work.session.execute(_WITH_OWNERS, {"id": batch_id}).first()):
        return
    batch, has_revision = found
    participant, _study = batch.participant, batch.participant.study  # so that they stay loaded
    if not locks.try_lock_participant(work, participant):
        return  # the task that holds the lock, or else the sweep, will queue this batch again
    due = {
        "participant": participant.id,
        "id": batch.id,
        "received_at": batch.received_at,
        "stalled_before": batch.queued_at - STALLED_AFTER if batch.task == "passive" else BEGINNING,
    }
    for each in reversed(work.session.scalars(_DUE, due).all()):
        _analyse_and_set_status(work, each)
        if each.withheld and each.finished_at is None:  # it should never have been stored
            batches.delete_raw(work, each)
        each.finished_at = now()
    if has_revision or (CeleryTask.REVISE, participant.id) in work.tasks:
        revising.apply_pending(work, participant)
    alerts.check_limit(work, participant)
    queue_next(work, participant)


def reanalyse(work: UnitOfWork, batch: Batch) -> None:
    """Analyse a finished batch again.

    A rejected batch gets another chance. A processed one that now fails keeps what it had.
    """
    _analyse_and_set_status(work, batch, again=True)
    stored_baselines.forget(work, batch.participant)  # it holds its walks' old features


def _analyse_and_set_status(work: UnitOfWork, batch: Batch, *, again: bool = False) -> None:
    """Analyse a batch, and set its status by the outcome. Only an outage raises."""
    try:
        with crashes.counting_crashes(work, batch), work.session.begin_nested():
            if again or batch.coverage is None or _has_walks_to_judge_again(batch):
                _analyse(work, batch)
            else:  # it was only sent again, as a baseline, which changes none of its walks
                baseline_flags.mark_walks(work, neighbours_of(work, batch))
        batch.status, batch.error = "processed", None
    except NothingRecordedError as error:  # a phone that was off is at no fault
        batch.status, batch.walking_seconds, batch.warnings = "processed", 0, [str(error)]
    except RecordingError as error:
        _record_failure(batch, str(error).replace("\0", ""))
    except OUTAGE_ERRORS:
        raise
    except Exception as error:
        _log.exception("Could not analyse batch %s", batch.id)
        _record_failure(
            batch, f"Swaylog failed on this recording ({type(error).__name__}). It is kept."
        )
    batch.faults = faults_in(batch.warnings, batch.error)


def _has_walks_to_judge_again(batch: Batch) -> bool:
    """Return whether a batch has walking that might not be set aside if it was taken on purpose."""
    reasons = {walk.set_aside for walk in batch.set_aside_walks}
    return not batch.raw_deleted_at and bool(reasons & {"incidental", "stairs"})


def _record_failure(batch: Batch, cause: str) -> None:
    """Reject a batch, or if it was analysed before, keep its results and add a warning."""
    if batch.coverage is None:
        batch.status, batch.error = "rejected", cause
    else:
        batch.status = "processed"
        batch.warnings = list(dict.fromkeys([*batch.warnings, f"Not analysed again. {cause}"]))


def _analyse(work: UnitOfWork, batch: Batch) -> None:
    """Find a batch's walks, mark those that are a baseline, and score them."""
    if not (merge := _find_walks(work, batch)):
        baseline_flags.mark_walks(work, neighbours_of(work, batch))
        return
    baseline_flags.mark_walks(work, merge.neighbours)
    predictions.add_predictions(work, batch.participant, merge.new_walks)
    predictions.update_timeline_inputs(work, batch.participant, merge.in_new_context)
    for other in merge.displaced:
        reanalyse(work, other)


def _find_walks(work: UnitOfWork, batch: Batch) -> Merge | None:
    """Read a batch and store its walks. Returns None if a lapse of consent leaves it no signal."""
    dated = recordings.load(work, batch)
    recording = dated.recording
    batch.read_in_zone, batch.withheld = dated.zone, as_ranges(dated.withheld_s) or None
    signal_s = recording.spans_s
    if batch.coverage and not np.allclose(
        _ends(coverage_of([batch])), _ends(signal_s), 0, _MOVED_S
    ):
        starting_over.forget_results(work, batch)  # or its walks would stand at both times
    if not len(signal_s):
        batch.walking_seconds, batch.warnings = 0, list(recording.warnings)
        return None
    again = bool(batch.coverage)
    batch.samples_digest, batch.clock_assumed = dated.samples_digest, dated.clock_assumed
    batch.start, batch.end = map(moment, _ends(signal_s).tolist())
    batch.coverage = as_ranges(signal_s)
    batch.signal_seconds = recording.accelerometer.seconds
    batch.sample_rate_hz = sample_rate_hz(recording.accelerometer)
    merge = Merge(work, neighbours_of(work, batch), again=again)
    merge.run(recording)
    batch.walking_seconds = round(max((batch.walking_seconds or 0) + merge.added_s, 0), 2)
    batch.warnings = list(dict.fromkeys([*recording.warnings, *merge.warnings]))
    work.session.flush()  # which gives the walks their ids
    return merge


def _ends(spans_s: Floats) -> Floats:
    return spans_s.ravel()[[0, -1]] if len(spans_s) else np.zeros(2)
