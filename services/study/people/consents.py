"""Record and revoke consents, and find the times that they do not cover.

`access/permissions.py` decides what stops while one has lapsed.
"""

from collections.abc import Sequence
from datetime import UTC, datetime

from sqlalchemy import bindparam, select

from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from services.study.access.permissions import consent_in_force
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import as_spans, check_clock, now
from services.study.people.participants import check_not_withdrawn
from services.study.people.revisions import request_revision
from services.study.tables import Consent, Participant, Scope

_IN_FORCE = select(consent_in_force("collection")).where(Participant.id == bindparam("participant"))
_NEVER = datetime(9000, 1, 1, tzinfo=UTC)
_CLOCK_ERROR_S = 5
"""How much of each end of a lapse is let pass, since no phone's clock is the server's."""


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

    A refusal is stored as a consent that was revoked as it was given. Whatever the order in which
    they are recorded, a consent ends at the first refusal or revocation after it was given.
    """
    given_at = given_at or now()
    check_clock("given_at", given_at)
    if expires_at and expires_at <= given_at:
        raise InvalidError("expires_at must lie after given_at.")
    given_at = min(given_at, now()) if refused else given_at
    consent = Consent(
        participant=participant, scope=scope, form=form, given_at=given_at, expires_at=expires_at
    )
    others = _of_scope(work, participant, scope)
    if refused:
        _end([consent, *(each for each in others if each.given_at <= given_at)], given_at)
    else:
        ends = (each.revoked_at for each in others if each.revoked_at)
        consent.revoked_at = min((end for end in ends if end >= given_at), default=None)
    work.session.add(consent)
    work.session.flush()
    if scope == "collection":
        request_revision(work, participant, given_at, "consent")
    return consent


def revoke(work: UnitOfWork, consent: Consent) -> None:
    """Revoke a consent, and any other of its scope, which would otherwise keep it in force."""
    if consent.revoked_at is None:
        _end(_of_scope(work, consent.participant, consent.scope), now())


def is_in_force(work: UnitOfWork, participant: Participant) -> bool:
    """Return whether a participant has a recorded consent to the collection that is in force."""
    return bool(work.session.scalar(_IN_FORCE, {"participant": participant.id}))


def lapses_of(participant: Participant) -> Floats:
    """Return the spans of time without a consent in force, and those of withdrawals since undone.

    The time before their first recorded consent or refusal is no lapse, since a study may have
    kept the first on paper.
    """
    consents = [each for each in participant.consents if each.scope == "collection"]
    away = as_spans((each.lower, each.upper) for each in participant.past_withdrawals or ())
    given = [
        (each.given_at, min(filter(None, (each.expires_at, each.revoked_at, _NEVER))))
        for each in consents
    ]
    since_first = as_spans((each.given_at, _NEVER) for each in consents)
    in_force = as_spans((start, end) for start, end in given if start < end)
    lapses = spans.union(away, spans.subtract(since_first, in_force))
    lapses += [_CLOCK_ERROR_S, -_CLOCK_ERROR_S]
    return lapses[lapses[:, 0] < lapses[:, 1]]


def check_consented(participant: Participant, time: datetime) -> None:
    """Refuse a measurement that was taken after a withdrawal, or during a lapse of consent."""
    check_not_withdrawn(participant, time)
    if spans.holds(lapses_of(participant), time.timestamp()):
        raise ConflictError("The participant had no consent in force at that time.")


def _of_scope(work: UnitOfWork, participant: Participant, scope: Scope) -> Sequence[Consent]:
    locks.lock_labels(work, participant)
    theirs = select(Consent).filter_by(participant_id=participant.id, scope=scope)
    return work.session.scalars(theirs).all()


def _end(consents: Sequence[Consent], time: datetime) -> None:
    for each in consents:
        each.revoked_at = min(each.revoked_at or time, time)


def list_consents(work: UnitOfWork, participant: Participant, page: PageRequest) -> Page[Consent]:
    """Return a page of a participant's consents."""
    query = select(Consent).filter_by(participant_id=participant.id)
    return paginate(work, query, page, Consent.given_at, Consent.id)
