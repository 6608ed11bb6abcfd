"""Routes that withdraw a participant, and undo that."""

from fastapi import APIRouter

from services.api.dependencies import TheParticipant
from services.api.roles import Manager, ManagerOrSelf
from services.api.schemas.participants import Participant
from services.study.people import participants

router = APIRouter(tags=["Leaving"])


@router.post("/participants/{participant_id}/withdrawal")
def withdraw(participant: TheParticipant, caller: ManagerOrSelf) -> Participant:
    """Withdraw a participant, which stops collection, prompts and alerts.

    Their data stays, and they can still read it.
    """
    participants.withdraw(participant)
    return Participant.of(participant).seen_by(caller)


@router.delete("/participants/{participant_id}/withdrawal")
def undo_withdrawal(participant: TheParticipant, _: Manager) -> Participant:
    """Undo a withdrawal, for someone who asks to take part again."""
    participants.undo_withdrawal(participant)
    return Participant.of(participant)
