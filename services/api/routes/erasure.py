"""The route that erases a participant."""

from fastapi import APIRouter

from services.api.dependencies import TheParticipant, Transaction
from services.api.roles import ManagerOrSelf
from services.study.upkeep import erasure

router = APIRouter(tags=["Leaving"])


@router.delete("/participants/{participant_id}", status_code=204)
def erase_participant(participant: TheParticipant, _: ManagerOrSelf, work: Transaction) -> None:
    """Erase a participant. It cannot be undone.

    This deletes all of their data except the audit trail, and retires the models trained on it.
    """
    erasure.erase(work, participant)
