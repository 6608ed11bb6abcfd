"""Read a stored batch, and place its recording in time."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import select

from gaitcore import ReadOptions, Recording, RecordingError, read_recording
from gaitcore.signals.recording import FIRST_DATE_S
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError
from services.study.infra.times import CLOCK_SLACK, CLOCK_TOLERANCE, moment
from services.study.ingest.batches import read_raw
from services.study.people.participants import funf_password
from services.study.tables import Batch, Device


@dataclass(frozen=True)
class DatedRecording:
    """A batch's recording, placed in time."""

    recording: Recording
    """Its times are in seconds since 1970."""
    clock_assumed: bool
    samples_digest: bytes
    """A digest that is the same for the same samples, whatever their format or times."""


def load(work: UnitOfWork, batch: Batch) -> DatedRecording:
    """Read a batch's recording and date it. Raises `RecordingError` if it cannot be used.

    It is dated by its own times, or else by `started_at`, or else taken to end when it arrived.
    """
    try:
        recording = read_recording(read_raw(work, batch), _options(work, batch))
    except ConflictError as error:  # it is deleted, lost or damaged
        raise RecordingError(str(error)) from None
    digest = hashlib.sha256(np.round(recording.main_sensor.xyz, 4).tobytes()).digest()
    if recording.is_dated:
        if batch.started_at:
            recording = _with_warning(
                recording, "The recording has dates, so started_at was not used."
            )
    elif batch.started_at:
        recording = recording.shifted(batch.started_at.timestamp())
    else:
        recording = _with_warning(
            recording.shifted(batch.received_at.timestamp() - recording.end_s),
            "The times count from zero and no started_at was given,"
            " so the recording is taken to end when it arrived.",
        )
        return DatedRecording(_without_impossible_dates(recording, batch), True, digest)
    return DatedRecording(
        _without_impossible_dates(recording, batch), recording.clock_assumed, digest
    )


def _options(work: UnitOfWork, batch: Batch) -> ReadOptions:
    """Return the options for reading a batch.

    A Funf archive keeps the password it was written with, so those of all the participant's devices
    are tried.
    """
    participant = batch.participant
    devices = work.session.scalars(select(Device.id).filter_by(participant_id=participant.id))
    passwords = tuple(funf_password(work, participant, device) for device in devices)
    zone = batch.timezone or participant.timezone
    return ReadOptions(batch.units, batch.time_unit, zone, passwords, batch.archived_at_s)


def _without_impossible_dates(recording: Recording, batch: Batch) -> Recording:
    """Drop the samples that are dated too long ago, or too long after the batch arrived.

    A walk dated years ahead would otherwise be the person's latest for ever.
    """
    latest_s = (batch.received_at + CLOCK_TOLERANCE).timestamp()
    possible = recording.within(np.array([[FIRST_DATE_S, latest_s]]))
    if not possible.main_sensor.seconds:
        raise RecordingError(
            f"The recording is dated {moment(recording.start_s):%Y-%m-%d}, but it arrived on"
            f" {batch.received_at:%Y-%m-%d}. Check the phone's clock."
        )
    if (ahead := moment(possible.end_s) - batch.received_at) > CLOCK_SLACK:
        hours = ahead.total_seconds() / 3600
        possible = _with_warning(
            possible, f"It ends {hours:.1f} h after it arrived. Check the phone's clock."
        )
    if dropped := len(recording.main_sensor.time_s) - len(possible.main_sensor.time_s):
        return _with_warning(possible, f"Dropped {dropped:,} samples with an impossible date.")
    return possible


def _with_warning(recording: Recording, warning: str) -> Recording:
    return replace(recording, warnings=(*recording.warnings, warning))
