"""Read a stored batch, and place its recording in time."""

import hashlib
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import select

from gaitcore import ReadOptions, Recording, RecordingError, read_recording
from gaitcore.dose.zones import zone_at
from gaitcore.formats import is_binary
from gaitcore.formats.clocks import zone_warning
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.recording import FIRST_DATE_S
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError
from services.study.infra.times import CLOCK_SLACK, CLOCK_TOLERANCE, moment
from services.study.ingest.batches import read_raw
from services.study.people import periods
from services.study.people.lapses import lapses_for_motion
from services.study.people.participants import funf_password
from services.study.tables import Batch, Device, Participant


@dataclass(frozen=True)
class DatedRecording:
    """A batch's recording, placed in time."""

    recording: Recording
    """Its times are in seconds since 1970."""
    clock_assumed: bool
    samples_digest: bytes
    """A digest that is the same for the same samples, whatever their format or times."""
    zone: str | None
    """The participant's zone that its clock times were read in, if it has such times."""
    withheld_s: Floats
    """The signal that was left out for lack of consent, or as outside the person's period.

    That can leave the recording empty.
    """


def load(work: UnitOfWork, batch: Batch) -> DatedRecording:
    """Read a batch's recording and date it. Raises `RecordingError` if it cannot be used.

    It is dated by its own times, or else by `started_at`, or else taken to end when it arrived.
    """
    recording, zone = _read(work, batch)
    digest = hashlib.sha256(np.round(recording.main_sensor.xyz, 4).tobytes()).digest()
    clock_assumed = recording.clock_assumed
    if recording.is_dated:
        if batch.started_at:
            recording = _with_warning(
                recording, "The recording has dates, so started_at was not used."
            )
    elif batch.started_at:
        recording = recording.shifted(batch.started_at.timestamp())
    else:
        clock_assumed = True
        recording = _with_warning(
            recording.shifted(batch.received_at.timestamp() - recording.end_s),
            "The times count from zero and no started_at was given,"
            " so the recording is taken to end when it arrived.",
        )
    recording = _without_impossible_dates(recording, batch)
    consented_s = spans.complement(lapses_for_motion(batch.participant))
    withheld_s = spans.subtract(recording.spans_s, consented_s)
    if len(withheld_s):
        recording = _with_warning(
            recording.within(consented_s),
            f"{spans.seconds(withheld_s):,.0f} s were recorded while the participant was withdrawn"
            " or had no consent in force, and are left out.",
        )
    if batch.start is None:  # only at its first reading, so that moving the dates loses nothing
        period_s = periods.span_of(batch.participant, for_baseline=batch.baseline)
        if len(outside_s := spans.subtract(recording.spans_s, period_s)):
            withheld_s = spans.union(withheld_s, outside_s)
            recording = _with_warning(
                recording.within(period_s),
                f"{spans.seconds(outside_s):,.0f} s were recorded outside the participant's days in"
                f" the study, {periods.describe(batch.participant)}, and are left out.",
            )
    return DatedRecording(recording, clock_assumed, digest, zone, withheld_s)


def zone_of_clock(participant: Participant, on_the_clock: datetime) -> str:
    """Return the zone that a participant was in when their clock showed this date and time."""
    zone = participant.zone
    return str(zone_at(zone, on_the_clock.replace(tzinfo=zone).timestamp()))


def _read(work: UnitOfWork, batch: Batch) -> tuple[Recording, str | None]:
    """Read a batch. Returns its recording, and the participant's zone if its times needed one.

    Clock times are read in the zone that held at their time, and in that one ever after.
    """
    try:
        content = read_raw(work, batch)
    except ConflictError as error:  # it is deleted, lost or damaged
        raise RecordingError(str(error)) from None
    zone = batch.timezone or batch.read_in_zone or batch.participant.timezone
    passwords = _funf_passwords(work, batch) if is_binary(content) else ()
    options = ReadOptions(batch.units, batch.time_unit, zone, passwords, batch.archived_at_s)
    recording = read_recording(content, options)
    if batch.timezone or zone_warning(zone) not in recording.warnings:
        return recording, None
    began = datetime.fromtimestamp(recording.start_s, ZoneInfo(zone))
    then = batch.read_in_zone or zone_of_clock(batch.participant, began)
    if then != zone:
        recording = read_recording(content, replace(options, timezone=then))
    return recording, then


def _funf_passwords(work: UnitOfWork, batch: Batch) -> tuple[str, ...]:
    """Return those of all the participant's devices, since an archive may be another one's."""
    participant = batch.participant
    devices = work.session.scalars(select(Device.id).filter_by(participant_id=participant.id))
    return tuple(funf_password(work, participant, device) for device in devices)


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
