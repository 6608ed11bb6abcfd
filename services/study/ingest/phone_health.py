"""Whether a participant's phone is sending what the study expects."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import ColumnElement, func, select

from gaitcore.signals import faults
from services.study.access.permissions import has_phone, is_collecting
from services.study.infra.backend import UnitOfWork
from services.study.tables import Batch, Device, Participant

PhoneState = Literal[
    "ok", "silent", "trickle", "faulty", "no_device", "withdrawn", "no_consent", "not_watched"
]
TRICKLE_SHARE = 0.1
"""A phone that sends less than this share of the expected signal is in the state `trickle`."""
FAULTY_WITHIN, FAULTY_BATCHES, FAULTY_SHARE = timedelta(hours=24), 3, 0.1
"""A phone is `faulty` if so many of its recent batches, and this share of them, had a fault."""
_GRACE = timedelta(hours=2)
"""No signal is expected of a new phone for this long, as its first hourly batch takes a while."""


@dataclass(frozen=True)
class PhoneHealth:
    """The state of a participant's phone, and when it was last heard from."""

    state: PhoneState
    last_upload_at: datetime | None
    last_heard_at: datetime | None
    """Its last upload, or if there was none, when it was set up."""


def has_signal_fault() -> ColumnElement[bool]:
    """Return the SQL condition that a batch had a fault of timing or sampling, mended or not."""
    warned = Batch.warnings.bool_op("&&")(list(faults.WARNINGS.values()))
    return warned | func.coalesce(Batch.error.startswith(faults.TOO_SLOW), False)


def keeps_sending_faults(at: datetime) -> ColumnElement[bool]:
    """Return the SQL condition that a participant's phone is `faulty` at a time."""
    faulty = func.count().filter(has_signal_fault())
    return (
        select(faulty >= func.greatest(FAULTY_BATCHES, FAULTY_SHARE * func.count()))
        .where(Batch.participant_id == Participant.id, Batch.received_at > at - FAULTY_WITHIN)
        .scalar_subquery()
    )


def phone_health_of(work: UnitOfWork, participant: Participant, at: datetime) -> PhoneHealth:
    """Return the health of a participant's phone at a time."""
    own = {"participant_id": participant.id}
    set_up_at = work.session.scalar(select(func.min(Device.created_at)).filter_by(**own))
    upload_at = work.session.scalar(select(func.max(Batch.received_at)).filter_by(**own))
    return PhoneHealth(
        _state(work, participant, at, set_up_at, upload_at), upload_at, upload_at or set_up_at
    )


def _state(
    work: UnitOfWork,
    participant: Participant,
    at: datetime,
    set_up_at: datetime | None,
    upload_at: datetime | None,
) -> PhoneState:
    """Judge a phone by the signal that it sent, so that files without samples do not count."""
    study, own = participant.study, {"participant_id": participant.id}
    if participant.withdrawn_at:
        return "withdrawn"
    facts = select(is_collecting(), has_phone(), keeps_sending_faults(at)).select_from(Participant)
    collecting, connected, faulty = work.session.execute(facts.filter_by(id=participant.id)).one()
    if not collecting:
        return "no_consent"
    if set_up_at is None or not connected:
        return "no_device"
    if study.silent_after_hours is None:
        return "faulty" if faulty else "not_watched"
    window = timedelta(hours=study.silent_after_hours)
    if (upload_at or set_up_at) < at - window:
        return "silent"
    recent = select(func.sum(Batch.signal_seconds), func.bool_or(Batch.status == "queued"))
    signal_s, waiting = work.session.execute(
        recent.filter_by(**own).where(Batch.received_at >= at - window)
    ).one()
    watched_s = min(window, at - set_up_at - _GRACE).total_seconds()
    min_signal_s = TRICKLE_SHARE * watched_s * study.sample_for_s / study.sample_every_s
    if waiting is False and (signal_s or 0) < min_signal_s:
        return "trickle"
    return "faulty" if faulty else "ok"
