"""Record and revoke consents. `access/permissions.py` decides what stops when one lapses."""

from datetime import datetime

from sqlalchemy import select

from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import check_clock, now
from services.study.tables import Consent, Participant, Scope


def add_consent(
    work: UnitOfWork,
    participant: Participant,
    scope: Scope,
    form: str | None,
    given_at: datetime | None,
    expires_at: datetime | None,
    refused: bool = False,
) -> Consent:
    """Record a consent.

    A refusal is stored as a consent that was revoked as it was given, and revokes any earlier one.
    """
    given_at = given_at or now()
    check_clock("given_at", given_at)
    if expires_at and expires_at <= given_at:
        raise InvalidError("expires_at must lie after given_at.")
    consent = Consent(
        participant=participant, scope=scope, form=form, given_at=given_at, expires_at=expires_at
    )
    work.session.add(consent)
    work.session.flush()
    if refused:
        revoke(work, consent)
        consent.revoked_at = given_at
    return consent


def revoke(work: UnitOfWork, consent: Consent) -> None:
    """Revoke a consent, and any other of its scope, which would otherwise keep it in force."""
    same_scope = {
        "participant_id": consent.participant_id,
        "scope": consent.scope,
        "revoked_at": None,
    }
    if consent.revoked_at is None:
        for each in work.session.scalars(select(Consent).filter_by(**same_scope)):
            each.revoked_at = now()


def list_consents(work: UnitOfWork, participant: Participant, page: PageRequest) -> Page[Consent]:
    """Return a page of a participant's consents."""
    query = select(Consent).filter_by(participant_id=participant.id)
    return paginate(work, query, page, Consent.given_at, Consent.id)
