"""Participants and their devices."""

import hmac
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID, uuid4

from psycopg.errors import LockNotAvailable
from sqlalchemy import func, select, text
from sqlalchemy.exc import OperationalError

from gaitcore.person import Sex
from services.study import audit
from services.study.access import Caller, consent_in_force
from services.study.backend import Work
from services.study.errors import ConflictError, NotFoundError
from services.study.keys import key_of, new_sealed_key
from services.study.paging import Page, PageRequest, paginate
from services.study.screenings import is_eligible
from services.study.tables import Device, DrinkReport, Participant, Study, Token
from services.study.times import day_start, now
from services.study.tokens import issue_token

_CODE_LETTERS = "ACDEFHJKMNPRTVWXY"
"""None that is taken for another or for a digit."""


@dataclass(frozen=True)
class Search:
    code: str | None = None
    sex: Sex | None = None
    withdrawn: bool | None = None
    consented: bool | None = None
    eligible: bool | None = None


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
        code=_new_code(work, study),
        sex=sex,
        weight_kg=weight_kg,
        height_cm=height_cm,
        birth_year=birth_year,
        timezone=timezone or study.timezone,
        sealed_key=new_sealed_key(work, participant_id),
    )
    work.session.add(participant)
    work.session.flush()
    audit.touch(work, [participant])
    return participant


def _new_code(work: Work, study: Study) -> str:
    """Such as KHT-4729, which no spreadsheet takes for a number or a date."""
    while True:
        letters = "".join(secrets.choice(_CODE_LETTERS) for _ in range(3))
        code = f"{letters}-{3000 + secrets.randbelow(7000)}"
        taken = select(Participant.id).filter_by(study_id=study.id, code=code)
        if letters not in ("APR", "DEC", "MAR", "MAY") and not work.session.scalar(taken):
            return code


def list_participants(
    work: Work, caller: Caller, study: Study, search: Search, page: PageRequest
) -> Page[Participant]:
    query = select(Participant).where(caller.participants, Participant.study_id == study.id)
    if search.code:
        query = query.where(Participant.code.icontains(search.code, autoescape=True))
    for wanted, value in (
        (search.sex, Participant.sex),
        (search.withdrawn, Participant.withdrawn_at.is_not(None)),
        (search.consented, consent_in_force("collection")),
        (search.eligible, is_eligible(study)),
    ):
        query = query if wanted is None else query.where(value == wanted)
    found = paginate(work, query, page, Participant.created_at, Participant.id)
    audit.touch(work, found.items)
    return found


def codes_in(
    work: Work, study: Study, among: Collection[UUID | None] | None = None
) -> dict[UUID, str]:
    """In the order of the codes."""
    query = select(Participant.id, Participant.code).filter_by(study_id=study.id)
    query = query if among is None else query.where(Participant.id.in_(among))
    return dict(work.session.execute(query.order_by(Participant.code)).tuples().all())


def change_profile(work: Work, participant: Participant, changes: dict[str, Any]) -> None:
    if "timezone" in changes:
        zone = changes["timezone"] or participant.study.timezone
        changes = changes | {"timezone": zone, "next_round_at": now()}
    for name, value in changes.items():
        setattr(participant, name, value)
    if "timezone" in changes:
        daily = select(DrinkReport).filter_by(participant_id=participant.id, kind="daily")
        for report in work.session.scalars(daily):
            report.about = day_start(report.day, participant.zone)


def check_not_withdrawn(participant: Participant, time: datetime) -> None:
    """Staff may still enter and correct what happened before."""
    if participant.withdrawn_at and time > participant.withdrawn_at:
        raise ConflictError("The participant had withdrawn by then.")


def add_device(
    work: Work, participant: Participant, expires_at: datetime | None = None
) -> tuple[Token, str]:
    """The new device's token, and its secret."""
    device = Device(participant=participant)
    work.session.add(device)
    work.session.flush()
    return issue_token(work, device, expires_at)


def funf_password(work: Work, participant: Participant, device_id: UUID | None) -> str:
    """Derived, so that there is nothing more to store or to erase."""
    digest = hmac.digest(key_of(work, participant), f"funf {device_id}".encode(), "sha256")
    return digest.hex()[:16]


def lock(work: Work, participant: Participant) -> None:
    """Let one transaction at a time change a person's walks. Their uploads are not held up."""
    query = select(Participant).filter_by(id=participant.id).with_for_update(key_share=True)
    if not work.session.scalar(query.execution_options(populate_existing=True)):
        raise NotFoundError("The participant has been erased.")


def lock_soon(work: Work, participant: Participant) -> bool:
    """Like `lock`, unless another is waiting already or it takes a while. Else one slow recording
    and that phone's next ones could hold every worker."""
    places = (func.pg_try_advisory_xact_lock(n, func.hashtext(participant.id.hex)) for n in (2, 3))
    if not any(work.session.scalar(select(place)) for place in places):
        return False
    try:
        with work.session.begin_nested():
            work.session.execute(text("SET LOCAL lock_timeout = '2s'"))
            lock(work, participant)
            work.session.execute(text("SET LOCAL lock_timeout = DEFAULT"))
    except NotFoundError:
        return False
    except OperationalError as error:
        if not isinstance(error.orig, LockNotAvailable):
            raise
        return False
    return True


def lock_labels(work: Work, participant: Participant) -> None:
    """Let one transaction at a time change their reports and readings. No analysis holds it up."""
    work.session.execute(select(func.pg_advisory_xact_lock(func.hashtext(participant.id.hex))))
