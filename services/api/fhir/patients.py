"""Search the participants as Patients, and find those that references name."""

from collections.abc import Collection, Sequence
from uuid import UUID

from sqlalchemy import ColumnElement, func, or_, select, true

from services.api.dependencies import as_id
from services.api.fhir import resources
from services.api.fhir.resources import Json
from services.api.fhir.search import Search, Token
from services.study.access import audit, permissions
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.paging import Page, count_of, paginate
from services.study.tables import Participant


def search(work: UnitOfWork, caller: Caller, asked: Search) -> tuple[Page[Json], int]:
    """Return a page of the matching Patients, and the number of all matches."""
    query = select(Participant).where(
        caller.participants,
        *(Participant.id.in_(ids) for ids in asked.ids()),
        *(or_(*map(_has_identifier, tokens)) for tokens in asked.tokens("identifier")),
    )
    found = paginate(work, query, asked.page, Participant.created_at, Participant.id)
    audit.note_participants(work, found.items)
    return Page([*map(resources.patient, found.items)], found.next), count_of(work, query)


def referred_to(
    work: UnitOfWork, caller: Caller, references: Sequence[Sequence[str]], bases: Collection[str]
) -> list[Participant]:
    """Return the participants that every one of the lists of references names.

    `bases` are this server's FHIR addresses. A participant that the caller may not see is a 404.
    """
    named = [{_id_in(reference, bases) for reference in choices} for choices in references]
    ids = sorted(set.intersection(*named))
    return [permissions.find(work, caller, Participant, each) for each in ids]


def _id_in(reference: str, bases: Collection[str]) -> UUID:
    place, _, patient_id = reference.rpartition("/")
    if place.lstrip("/") not in ("", "Patient", *(f"{base}/Patient" for base in bases)):
        raise InvalidError(f"{reference[:200]} is not a reference to a Patient on this server.")
    return as_id(patient_id)


def _has_identifier(token: Token) -> ColumnElement[bool]:
    kinds = ("urn:uuid:", Participant.code), (resources.EXTERNAL_IDS, Participant.external_id)
    matches = []
    for prefix, value in kinds:
        system = func.concat(prefix, Participant.study_id)
        has_value = value == token.code if token.code else value.is_not(None)
        matches.append(has_value & (true() if token.system is None else system == token.system))
    return or_(*matches)
