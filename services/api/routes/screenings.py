"""Routes for AUDIT screenings and eligibility."""

from fastapi import APIRouter

from gaitcore.dose.screening import audit_c_is_positive, audit_zone
from services.api.dependencies import Paging, TheParticipant, Transaction
from services.api.roles import Anyone, Reporter
from services.api.schemas.fields import Items
from services.api.schemas.screenings import Eligibility, NewScreening, Screened, Screening
from services.study import tables
from services.study.people import screenings

router = APIRouter(tags=["Consent and screening"])


@router.post("/participants/{participant_id}/screenings", status_code=201)
def add_screening(
    participant: TheParticipant, _: Reporter, body: NewScreening, work: Transaction
) -> Screened:
    """Record answers to the AUDIT or AUDIT-C, and get the score and the eligibility."""
    screening = screenings.add_screening(work, participant, **dict(body))
    eligible, criteria = screenings.eligibility(work, participant)
    return Screened(**dict(_describe(screening)), eligible=eligible, criteria=criteria)


@router.get("/participants/{participant_id}/screenings")
def list_screenings(
    participant: TheParticipant, _: Anyone, work: Transaction, page: Paging
) -> Items[Screening]:
    """List a participant's screenings with their scores."""
    found = screenings.list_screenings(work, participant, page)
    return Items(items=[*map(_describe, found.items)], next=found.next)


@router.get("/participants/{participant_id}/eligibility")
def get_eligibility(participant: TheParticipant, _: Anyone, work: Transaction) -> Eligibility:
    """Check a participant against the study's criteria, using their latest screening.

    The result is for information only, and blocks nothing.
    """
    eligible, criteria = screenings.eligibility(work, participant)
    return Eligibility(eligible=eligible, criteria=criteria)


def _describe(screening: tables.Screening) -> Screening:
    derived = {
        "zone": audit_zone(screening.score) if screening.instrument == "audit" else None,
        "audit_c_positive": audit_c_is_positive(screening.audit_c_score, screening.participant.sex),
    }
    return Screening.model_validate(vars(screening) | derived)
