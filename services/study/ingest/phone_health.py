"""Whether a participant's phone is sending what the study expects."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Any, Literal

from sqlalchemy import BindParameter, ColumnElement, Row, Select, bindparam, func, select

from services.study.access.permissions import has_phone, is_consenting
from services.study.infra.backend import UnitOfWork
from services.study.tables import Batch, Device, Participant

PhoneState = Literal[
    "ok",
    "silent",
    "trickle",
    "faulty",
    "no_device",
    "withdrawn",
    "no_consent",
    "not_watched",
    "not_started",
    "finished",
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


@cache
def has_signal_fault() -> ColumnElement[bool]:
    """Return the SQL condition that a batch had a fault of timing or sampling, mended or not."""
    return func.cardinality(Batch.faults) > 0


def keeps_sending_faults(since: datetime | BindParameter[datetime]) -> ColumnElement[bool]:
    """Return the SQL condition that a phone is `faulty`, by its batches since a time."""
    faulty = func.count().filter(has_signal_fault())
    return (
        select(faulty >= func.greatest(FAULTY_BATCHES, FAULTY_SHARE * func.count()))
        .where(Batch.participant_id == Participant.id, Batch.received_at > since)
        .scalar_subquery()
    )


def is_due_to_send(since: datetime) -> ColumnElement[bool]:
    """Return the SQL condition that a participant's period has run from a time until now."""
    return func.coalesce(Participant.starts_at < since, True) & func.coalesce(
        Participant.ends_at > func.now(), True
    )


def phone_health_of(work: UnitOfWork, participant: Participant, at: datetime) -> PhoneHealth:
    """Return the health of a participant's phone at a time."""
    window = timedelta(hours=participant.study.silent_after_hours or 0)
    times = {"faulty_since": at - FAULTY_WITHIN, "silent_since": at - window}
    facts = work.session.execute(_facts(), {"participant": participant.id, **times}).one()
    return PhoneHealth(
        _state(participant, facts, at, window), facts.upload_at, facts.upload_at or facts.set_up_at
    )


@cache
def _facts() -> Select[*tuple[Any, ...]]:
    """Return the one query for all that a phone's health is judged by."""
    theirs = Batch.participant_id == Participant.id
    recent = theirs & (Batch.received_at >= bindparam("silent_since"))
    devices = Device.participant_id == Participant.id
    return select(
        is_consenting().label("collecting"),
        has_phone().label("connected"),
        keeps_sending_faults(bindparam("faulty_since")).label("faulty"),
        select(func.min(Device.created_at)).where(devices).label("set_up_at"),
        select(func.max(Batch.received_at)).where(theirs).label("upload_at"),
        select(func.sum(Batch.signal_seconds)).where(recent).label("signal_s"),
        select(func.bool_or(Batch.status == "queued")).where(recent).label("waiting"),
    ).where(Participant.id == bindparam("participant"))


def _state(
    participant: Participant, facts: Row[*tuple[Any, ...]], at: datetime, window: timedelta
) -> PhoneState:
    """Judge a phone by the signal that it sent, so that files without samples do not count."""
    study = participant.study
    if participant.withdrawn_at:
        return "withdrawn"
    if not facts.collecting:
        return "no_consent"
    if (phase := participant.phase_at(at)) != "running":
        return phase
    if facts.set_up_at is None or not facts.connected:
        return "no_device"
    if study.silent_after_hours is None:
        return "faulty" if facts.faulty else "not_watched"
    expected_from = max(facts.set_up_at, participant.starts_at or facts.set_up_at)
    if max(facts.upload_at or facts.set_up_at, expected_from) < at - window:
        return "silent"
    watched_s = min(window, at - expected_from - _GRACE).total_seconds()
    min_signal_s = TRICKLE_SHARE * watched_s * study.sample_for_s / study.sample_every_s
    if facts.waiting is False and (facts.signal_s or 0) < min_signal_s:
        return "trickle"
    return "faulty" if facts.faulty else "ok"
