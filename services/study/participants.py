"""Participants, their keys and their devices."""

import hmac
from uuid import UUID, uuid4

from sqlalchemy import func, select

from gaitcore.person import Sex
from services.study.access import Caller, issue_token
from services.study.backend import Work
from services.study.paging import Page, PageRequest, paginate
from services.study.sealing import new_key, seal, unseal
from services.study.tables import Device, Participant, Study


def enrol(
    work: Work,
    study: Study,
    *,
    sex: Sex | None = None,
    weight_kg: float | None = None,
    height_cm: float | None = None,
    birth_year: int | None = None,
    timezone: str | None = None,
) -> Participant:
    participant_id = uuid4()
    participant = Participant(
        id=participant_id,
        study=study,
        sex=sex,
        weight_kg=weight_kg,
        height_cm=height_cm,
        birth_year=birth_year,
        timezone=timezone or study.timezone,
        sealed_key=seal(work.master_key, new_key(), str(participant_id)),
    )
    work.session.add(participant)
    work.session.flush()
    return participant


def list_participants(
    work: Work, caller: Caller, study: Study, page: PageRequest
) -> Page[Participant]:
    query = select(Participant).where(caller.participants, Participant.study_id == study.id)
    return paginate(work, query, page, Participant.created_at, Participant.id)


def add_device(work: Work, participant: Participant) -> tuple[Device, str]:
    """The device, and its token."""
    device = Device(participant_id=participant.id)
    work.session.add(device)
    work.session.flush()
    return device, issue_token(work, "device", device)


def key_of(work: Work, participant: Participant) -> bytes:
    return unseal(work.master_key, participant.sealed_key, str(participant.id))


def funf_password(work: Work, participant: Participant, device_id: UUID | None) -> str:
    """Derived, so that there is nothing more to store or to erase."""
    return hmac.new(key_of(work, participant), f"funf {device_id}".encode(), "sha256").hexdigest()[
        :16
    ]


def lock(work: Work, participant: Participant) -> None:
    """Let one transaction at a time change a person's walks. Their uploads are not held up."""
    work.session.refresh(participant, with_for_update={"key_share": True})


def lock_labels(work: Work, participant: Participant) -> None:
    """Let one transaction at a time change their reports and readings. No analysis holds it up."""
    work.session.execute(select(func.pg_advisory_xact_lock(func.hashtext(participant.id.hex))))
