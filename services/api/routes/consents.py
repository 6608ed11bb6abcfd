from typing import Annotated

from fastapi import APIRouter

from services.api.dependencies import Paging, TheParticipant, Transaction, visible
from services.api.roles import Anyone, ManagerOrSelf
from services.api.schemas.consents import Consent, NewConsent
from services.api.schemas.fields import Items
from services.study import tables
from services.study.people import consents

router = APIRouter(tags=["Consent and screening"])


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
