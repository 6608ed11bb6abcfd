from datetime import datetime
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field, StrictInt

from gaitcore.dose.screening import Instrument, audit_c_is_positive, audit_zone
from services.api.dependencies import Paging, TheParticipant, Transaction, visible
from services.api.fields import Input, Items, Moment, Name, Output
from services.api.roles import Anyone, ManagerOrSelf, Reporter
from services.study import consents, screenings, tables

router = APIRouter(tags=["Consent and screening"])


class NewConsent(Input):
    scope: tables.Scope = Field(
        "collection", description="To the collection of data, or to its sharing with clinicians."
    )
    form: Name | None = Field(None, description="Which form was signed.", examples=["v2"])
    given_at: Moment | None = Field(None, description="By default, now.")
    expires_at: Moment | None = None
    refused: bool = Field(False, description="They said no. It is kept as revoked at once.")


class Consent(Output):
    id: UUID
    participant_id: UUID
    scope: tables.Scope
    form: str | None = Field(examples=["v2"])
    given_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None


class NewScreening(Input):
    instrument: Instrument
    answers: list[StrictInt] = Field(
        description="Each item's points, in order.", examples=[[2, 1, 1, 0, 0, 0, 1, 1, 0, 2]]
    )
    taken_at: Moment | None = Field(None, description="By default, now.")


class Screening(Output):
    id: UUID
    participant_id: UUID
    instrument: Instrument
    answers: list[int]
    score: int = Field(examples=[8])
    zone: int | None = Field(description="The WHO's, from 1 to 4. Only for AUDIT.", examples=[2])
    audit_c_score: int = Field(examples=[4])
    audit_c_positive: bool
    taken_at: datetime


class Eligibility(Output):
    eligible: bool | None = Field(description="Null while an answer is missing and none fails.")
    criteria: dict[str, bool | None] = Field(examples=[{"min_age": True, "max_audit": None}])


class Screened(Screening, Eligibility):
    pass


@router.post("/participants/{participant_id}/consents", status_code=201)
def add_consent(
    participant: TheParticipant, _: ManagerOrSelf, body: NewConsent, work: Transaction
) -> Consent:
    """Once one is recorded, what its scope allows stops whenever none is in force."""
    return Consent.of(consents.add_consent(work, participant, **dict(body)))


@router.get("/participants/{participant_id}/consents")
def list_consents(
    participant: TheParticipant, _: Anyone, work: Transaction, page: Paging
) -> Items[Consent]:
    return Items[Consent].of(consents.list_consents(work, participant, page))


@router.post("/consents/{consent_id}/revocation")
def revoke_consent(
    consent: Annotated[tables.Consent, visible(tables.Consent, "consent_id")],
    _: ManagerOrSelf,
    work: Transaction,
) -> Consent:
    """It ends all of the participant's consents of that scope."""
    consents.revoke(work, consent)
    return Consent.of(consent)


@router.post("/participants/{participant_id}/screenings", status_code=201)
def add_screening(
    participant: TheParticipant, _: Reporter, body: NewScreening, work: Transaction
) -> Screened:
    screening = screenings.add_screening(work, participant, **dict(body))
    eligible, criteria = screenings.eligibility(work, participant)
    return Screened(**dict(_describe(screening)), eligible=eligible, criteria=criteria)


@router.get("/participants/{participant_id}/screenings")
def list_screenings(
    participant: TheParticipant, _: Anyone, work: Transaction, page: Paging
) -> Items[Screening]:
    found = screenings.list_screenings(work, participant, page)
    return Items(items=[*map(_describe, found.items)], next=found.next)


@router.get("/participants/{participant_id}/eligibility")
def get_eligibility(participant: TheParticipant, _: Anyone, work: Transaction) -> Eligibility:
    """By the study's settings and the latest screening. It informs, and blocks nothing."""
    eligible, criteria = screenings.eligibility(work, participant)
    return Eligibility(eligible=eligible, criteria=criteria)


def _describe(screening: tables.Screening) -> Screening:
    derived = {
        "zone": audit_zone(screening.score) if screening.instrument == "audit" else None,
        "audit_c_positive": audit_c_is_positive(screening.audit_c_score, screening.participant.sex),
    }
    return Screening.model_validate(vars(screening) | derived)
