"""The route that lists the history of drink reports and readings."""

from fastapi import APIRouter

from services.api.dependencies import Paging, TheParticipant, Transaction
from services.api.roles import Anyone
from services.api.schemas.corrections import Correction
from services.api.schemas.fields import Items
from services.study.drinking import corrections

router = APIRouter(tags=["Labels"])


@router.get("/participants/{participant_id}/corrections")
def list_corrections(
    participant: TheParticipant, _: Anyone, work: Transaction, page: Paging
) -> Items[Correction]:
    """List what a participant's drink reports and readings said before they were changed."""
    return Items[Correction].of(corrections.list_corrections(work, participant, page))
