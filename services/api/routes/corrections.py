"""The route that lists the history of a participant's facts."""

from fastapi import APIRouter

from services.api.dependencies import Paging, TheParticipant, Transaction
from services.api.roles import Anyone
from services.api.schemas.corrections import Correction
from services.api.schemas.fields import Items
from services.study.people import facts

router = APIRouter(tags=["Labels"])


@router.get("/participants/{participant_id}/corrections")
def list_corrections(
    participant: TheParticipant, caller: Anyone, work: Transaction, page: Paging
) -> Items[Correction]:
    """List what a participant's facts said before they were changed.

    They are drink reports, readings, wrist samples, screenings, consents, the profile, a
    withdrawal, and the staff's decisions about the baseline.
    """
    found = facts.list_corrections(work, participant, page)
    return Items(items=[Correction.of(c).seen_by(caller) for c in found.items], next=found.next)
