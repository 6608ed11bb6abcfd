"""Take a queued batch to `processed` or `rejected`."""

import logging
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.exc import InterfaceError, OperationalError

from gaitcore import RecordingError
from services.study import participants, recordings
from services.study.backend import Work
from services.study.errors import UnavailableError
from services.study.merging import mark_baseline, merge
from services.study.tables import Batch
from services.study.times import as_ranges, moment

_log = logging.getLogger(__name__)

_MOST_BASELINES_FIRST = 20


def process_batch(work: Work, batch_id: UUID) -> None:
    """Safe to run twice: a batch that is done is left alone."""
    batch = work.session.get(Batch, batch_id)
    if batch is None or batch.status != "queued":
        return
    participants.lock(work, batch.participant)
    # Workers race, and a sober walk that arrived earlier has to be in the baseline first.
    due = (Batch.id == batch.id) | (Batch.baseline & (Batch.received_at < batch.received_at))
    queued = (
        select(Batch)
        .where(Batch.participant_id == batch.participant_id, Batch.status == "queued", due)
        .order_by(Batch.received_at.desc())
        .limit(_MOST_BASELINES_FIRST + 1)
        .with_for_update(key_share=True)
        .execution_options(populate_existing=True)
    )
    for each in reversed(work.session.scalars(queued).all()):
        _settle(work, each)


def _settle(work: Work, batch: Batch) -> None:
    try:
        with work.session.begin_nested():
            if batch.coverage is None:  # else it was only sent again, as a baseline
                _analyse(work, batch)
            mark_baseline(work, batch)
        batch.status = "processed"
    except RecordingError as error:
        batch.status, batch.error = "rejected", str(error).replace("\0", "")
    except (UnavailableError, OperationalError, InterfaceError):
        raise  # nothing is wrong with the batch: it stays queued, and the sweep brings it back
    except Exception as error:
        _log.exception("Could not analyse batch %s", batch.id)
        batch.status = "rejected"
        batch.error = f"Swaylog failed on this recording ({type(error).__name__}). It is kept."


def _analyse(work: Work, batch: Batch) -> None:
    placed = recordings.load(work, batch)
    recording = placed.recording
    batch.samples_digest, batch.clock_assumed = placed.samples_digest, placed.clock_assumed
    batch.start, batch.end = moment(recording.start_s), moment(recording.end_s)
    batch.coverage = as_ranges(recording.accelerometer.spans_s)
    walking_s, warnings = merge(work, batch, recording)
    batch.walking_seconds = round(walking_s, 2)
    batch.warnings = list(dict.fromkeys([*recording.warnings, *warnings]))
