"""Whether a participant's phone is sending what the study expects."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import func, select

from services.study.access.permissions import has_phone, is_collecting
from services.study.infra.backend import UnitOfWork
from services.study.tables import Batch, Device, Participant

PhoneState = Literal[
    "ok", "silent", "trickle", "no_device", "withdrawn", "no_consent", "not_watched"
]
TRICKLE_SHARE = 0.1
_GRACE = timedelta(hours=2)
"""A new phone's first hourly batch takes a while."""


@dataclass(frozen=True)
class PhoneHealth:
    state: PhoneState
    last_upload_at: datetime | None
    last_heard_at: datetime | None
    """Its last upload, or else its setting up."""


def phone_health_of(work: UnitOfWork, participant: Participant, at: datetime) -> PhoneHealth:
    own = {"participant_id": participant.id}
    since = work.session.scalar(select(func.min(Device.created_at)).filter_by(**own))
    upload_at = work.session.scalar(select(func.max(Batch.received_at)).filter_by(**own))
    return PhoneHealth(
        _state(work, participant, at, since, upload_at), upload_at, upload_at or since
    )


def _state(
    work: UnitOfWork,
    participant: Participant,
    at: datetime,
    since: datetime | None,
    upload_at: datetime | None,
) -> PhoneState:
    """Files without samples do not make a phone healthy."""
    study, own = participant.study, {"participant_id": participant.id}
    if participant.withdrawn_at:
        return "withdrawn"
    reach = (
        select(is_collecting(), has_phone()).select_from(Participant).filter_by(id=participant.id)
    )
    collecting, connected = work.session.execute(reach).one()
    if not collecting:
        return "no_consent"
    if since is None or not connected:
        return "no_device"
    if study.silent_after_hours is None:
        return "not_watched"
    window = timedelta(hours=study.silent_after_hours)
    if (upload_at or since) < at - window:
        return "silent"
    lately = select(func.sum(Batch.signal_seconds), func.bool_or(Batch.status == "queued"))
    signal_s, waiting = work.session.execute(
        lately.filter_by(**own).where(Batch.received_at >= at - window)
    ).one()
    watched_s = min(window, at - since - _GRACE).total_seconds()
    least_s = TRICKLE_SHARE * watched_s * study.sample_for_s / study.sample_every_s
    return "trickle" if waiting is False and (signal_s or 0) < least_s else "ok"
