"""Routes that give a participant's predictions."""

from typing import Annotated

from fastapi import APIRouter, Query

from services.api.dependencies import During, Paging, TheParticipant, Transaction
from services.api.roles import Unblinded
from services.api.schemas.fields import Items
from services.api.schemas.predictions import Prediction, Status
from services.study.estimates import predictions
from services.study.infra.times import now

router = APIRouter(tags=["Predictions"])


@router.get("/participants/{participant_id}/predictions")
def list_predictions(
    participant: TheParticipant,
    _: Unblinded,
    work: Transaction,
    during: During,
    page: Paging,
    include_superseded: Annotated[
        bool, Query(description="Also the values from before a rerun.")
    ] = False,
) -> Items[Prediction]:
    """List a participant's predictions in order of `start`. `from` and `to` filter by `start`."""
    return Items[Prediction].of(
        predictions.list_predictions(
            work, participant, during, page, include_superseded=include_superseded
        )
    )


@router.get("/participants/{participant_id}/status")
def get_status(participant: TheParticipant, _: Unblinded, work: Transaction) -> Status:
    """Get the prediction for a participant's latest walk, and how old it is."""
    latest = predictions.latest_prediction(work, participant)
    if latest is None:
        return Status(participant_id=participant.id, prediction=None, age_seconds=None)
    age_s = max(round((now() - latest.end).total_seconds()), 0)
    return Status(
        participant_id=participant.id, prediction=Prediction.of(latest), age_seconds=age_s
    )
