from fastapi import APIRouter

from services.api.dependencies import TheParticipant, Transaction
from services.api.roles import Manager, ManagerOrSelf
from services.api.routes.participants import Participant
from services.study import leaving

router = APIRouter(tags=["Leaving"])


@router.post("/participants/{participant_id}/withdrawal")
def withdraw(participant: TheParticipant, _: ManagerOrSelf) -> Participant:
    """Stop collecting, prompting and alerting. Their data stays, and they can still read it."""
    leaving.withdraw(participant)
    return Participant.of(participant)


@router.delete("/participants/{participant_id}/withdrawal")
def undo_withdrawal(participant: TheParticipant, _: Manager) -> Participant:
    """For someone who asks to take part again."""
    participant.withdrawn_at = None
    return Participant.of(participant)


@router.delete("/participants/{participant_id}", status_code=204)
def erase_participant(participant: TheParticipant, _: ManagerOrSelf, work: Transaction) -> None:
    """Delete everything of theirs but the audit trail, and retire the models that learned from
    them. It cannot be undone."""
    leaving.erase(work, participant)
