"""Participants and their devices."""

import hmac
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, func, select

from gaitcore.person import Sex
from services.study.access import audit
from services.study.access.permissions import Caller, consent_in_force, has_phone
from services.study.access.tokens import issue_token
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, ForbiddenError, InvalidError
from services.study.infra.keys import key_of, new_encrypted_key
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import now
from services.study.people import facts, periods, travel
from services.study.people.facts import Outcome
from services.study.people.revisions import request_revision
from services.study.people.screenings import is_eligible
from services.study.tables import (
    Device,
    Participant,
    Study,
    Token,
)

_CODE_LETTERS = "ACDEFHJKMNPRTVWXY"
"""The letters that are not easily mistaken for another letter or for a digit."""

_SET_BY_STAFF = ("external_id", "arm", "starts_on", "ends_on", "shows_estimates")


@dataclass(frozen=True)
class Search:
    """Filters for a list of participants. A field that is None does not filter."""

    code: str | None = None
    """Any part of the code or of the study's own id."""
    sex: Sex | None = None
    withdrawn: bool | None = None
    consented: bool | None = None
    eligible: bool | None = None
    external_id: str | None = None
    arm: str | None = None


def enrol(
    work: UnitOfWork,
    study: Study,
    *,
    sex: Sex | None = None,
    weight_kg: float | None = None,
    height_cm: float | None = None,
    birth_year: int | None = None,
    timezone: str | None = None,
    external_id: str | None = None,
    arm: str | None = None,
    starts_on: date | None = None,
    ends_on: date | None = None,
    shows_estimates: bool | None = None,
) -> Participant:
    """Add a participant to a study, with a new code and an encryption key of their own."""
    periods.check_dates(starts_on, ends_on)
    participant_id = uuid4()
    _claim_external_id(work, study, external_id, participant_id)
    participant = Participant(
        id=participant_id,
        study=study,
        code=_new_code(work, study),
        sex=sex,
        weight_kg=weight_kg,
        height_cm=height_cm,
        birth_year=birth_year,
        timezone=timezone or study.timezone,
        external_id=external_id,
        arm=arm,
        starts_on=starts_on,
        ends_on=ends_on,
        shows_estimates=shows_estimates,
        encrypted_key=new_encrypted_key(work, participant_id),
    )
    periods.place(participant)
    work.session.add(participant)
    work.session.flush()
    audit.note_participants(work, [participant])
    return participant


def _claim_external_id(
    work: UnitOfWork, study: Study, external_id: str | None, participant_id: UUID
) -> None:
    """Refuse an id that someone else has, and keep others from taking it until the commit.

    The unique constraint is not left to do this, since PostgreSQL would write the id to its log.
    """
    if external_id is not None:
        locks.lock_imports(work, study)
        holder = select(Participant.code).filter_by(study_id=study.id, external_id=external_id)
        if code := work.session.scalar(holder.where(Participant.id != participant_id)):
            raise ConflictError(f"Participant {code} already has this external_id.")


def _new_code(work: UnitOfWork, study: Study) -> str:
    """Return an unused code such as KHT-4729, which no spreadsheet takes for a number or a date."""
    while True:
        letters = "".join(secrets.choice(_CODE_LETTERS) for _ in range(3))
        code = f"{letters}-{3000 + secrets.randbelow(7000)}"
        taken = select(Participant.id).filter_by(study_id=study.id, code=code)
        if letters not in ("APR", "DEC", "MAR", "MAY") and not work.session.scalar(taken):
            return code


def list_participants(
    work: UnitOfWork, caller: Caller, study: Study, search: Search, page: PageRequest
) -> Page[Participant]:
    """Return a page of the study's participants that match a search and the caller may see."""
    query = select(Participant).where(caller.participants, Participant.study_id == study.id)
    if search.code:
        query = query.where(is_named_like(search.code))
    if search.arm and caller.role == "device":
        raise ForbiddenError("Only the study's staff can search by arm.")
    for wanted, value in (
        (search.external_id, Participant.external_id),
        (search.arm, Participant.arm),
        (search.sex, Participant.sex),
        (search.withdrawn, Participant.withdrawn_at.is_not(None)),
        (search.consented, consent_in_force("collection")),
        (search.eligible, is_eligible(study)),
    ):
        if wanted is not None:
            query = query.where(value == wanted)
    found = paginate(work, query, page, Participant.created_at, Participant.id)
    audit.note_participants(work, found.items)
    return found


def is_named_like(text: str) -> ColumnElement[bool]:
    """Return the SQL condition that a participant's code or external id holds some text."""
    in_code = Participant.code.icontains(text, autoescape=True)
    return in_code | Participant.external_id.icontains(text, autoescape=True)


def roster(
    work: UnitOfWork, caller: Caller, study: Study, *conditions: ColumnElement[bool]
) -> list[Participant]:
    """Return all of a study's participants who meet some conditions, in order of enrolment."""
    query = select(Participant).where(caller.participants, Participant.study_id == study.id)
    audit.note_whole_study(work, study)
    return list(work.session.scalars(query.where(*conditions).order_by(Participant.created_at)))


def needing_sheets(
    work: UnitOfWork, caller: Caller, study: Study, *, everyone: bool
) -> list[Participant]:
    """Return those who have neither left nor finished, and unless `everyone`, have no device."""
    staying = Participant.withdrawn_at.is_(None) & func.coalesce(Participant.ends_at > now(), True)
    return roster(work, caller, study, staying if everyone else staying & ~has_phone())


def arms_in(work: UnitOfWork, study: Study) -> list[str]:
    """Return the arms that a study's participants are in, with those that it blinds."""
    arms = work.session.scalars(select(Participant.arm).filter_by(study_id=study.id).distinct())
    return sorted({*filter(None, arms), *study.blinded_arms})


def codes_in(
    work: UnitOfWork, study: Study, among: Collection[UUID | None] | None = None
) -> dict[UUID, str]:
    """Return the codes of a study's participants by id, in the order of the codes."""
    query = select(Participant.id, Participant.code).filter_by(study_id=study.id)
    if among is not None:
        query = query.where(Participant.id.in_(among))
    return dict(work.session.execute(query.order_by(Participant.code)).all())


def change_profile(
    work: UnitOfWork, caller: Caller, participant: Participant, changes: dict[str, Any]
) -> Outcome:
    """Apply changes, given by the API's names, to a participant.

    The limits that a phone gives are the participant's own, and leave the staff's as they are.
    They are all that it may change while nothing is collected.
    """
    if caller.role == "device" and (refused := [n for n in _SET_BY_STAFF if n in changes]):
        raise ForbiddenError(f"Only the study's staff can set {' and '.join(refused)}.")
    _claim_external_id(work, participant.study, changes.get("external_id"), participant.id)
    locks.lock_participant(work, participant)
    periods.check_dates(
        changes.get("starts_on", participant.starts_on), changes.get("ends_on", participant.ends_on)
    )
    own = "own_" if caller.role == "device" else ""
    values = {own + name if name.startswith("alert_") else name: x for name, x in changes.items()}
    since = values.pop("timezone_from", None)
    if "timezone" in values:
        zone = values.pop("timezone") or participant.study.timezone
        values |= travel.zones_after_move(work, participant, zone, since)
    elif since:
        raise InvalidError("timezone_from needs the timezone that holds from then.")
    changed = {name for name, value in values.items() if value != getattr(participant, name)}
    if any(not name.startswith("own_") for name in changed):
        caller.require_collecting()
    person = participant.person
    outcome = facts.change(work, caller, participant, "profile", values)
    periods.place(participant)
    if changed & {"starts_on", "ends_on"}:
        participant.next_round_at = now()
    if changed & {"timezone", "earlier_timezones"}:
        travel.follow_move(work, caller, participant, since)
    if participant.person != person:  # the BAC of their reported drinks follows from it
        request_revision(work, participant)
    return outcome


def add_device(
    work: UnitOfWork, participant: Participant, expires_at: datetime | None = None
) -> tuple[Token, str]:
    """Add a device for a participant, and return its token and the token's secret."""
    device = Device(participant=participant)
    work.session.add(device)
    work.session.flush()
    return issue_token(work, device, expires_at)


def funf_password(work: UnitOfWork, participant: Participant, device_id: UUID | None) -> str:
    """Return the password with which Funf encrypts a device's archives.

    It is derived from the participant's key, so that there is nothing more to store or to erase.
    """
    digest = hmac.digest(key_of(work, participant), f"funf {device_id}".encode(), "sha256")
    return digest.hex()[:16]
