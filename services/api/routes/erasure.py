from fastapi import APIRouter

from services.api.dependencies import TheParticipant, Transaction
from services.api.roles import ManagerOrSelf
from services.study.upkeep import erasure

router = APIRouter(tags=["Leaving"])


@router.delete("/participants/{participant_id}", status_code=204)
def erase_participant(participant: TheParticipant, _: ManagerOrSelf, work: Transaction) -> None:
    """Delete everything of theirs but the audit trail, and retire the models that learned from
    them. It cannot be undone."""
    erasure.erase(work, participant)
