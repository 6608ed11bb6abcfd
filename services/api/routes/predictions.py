"""Routes that give a participant's predictions, timeline and status."""

from typing import Annotated

from fastapi import APIRouter, Query

from services.api.dependencies import During, Paging, TheParticipant, Transaction
from services.api.roles import Unblinded
from services.api.schemas.fields import Items
from services.api.schemas.predictions import Point, Prediction, Status
from services.study.estimates import predictions, timeline
from services.study.reporting.status import status_of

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


@router.get("/participants/{participant_id}/timeline")
def list_timeline(
    participant: TheParticipant, _: Unblinded, work: Transaction, during: During, page: Paging
) -> Items[Point]:
    """List the estimates of a participant's state, each pooled from all their walking around it.

    There is a point after each stretch of scored walking, and on each quarter hour of the hour
    after it. A later walk can change an earlier point. Reports and readings play no part.
    """
    return Items[Point].of(timeline.list_points(work, participant, during, page))


@router.get("/participants/{participant_id}/status")
def get_status(participant: TheParticipant, _: Unblinded, work: Transaction) -> Status:
    """Get a participant's latest state, and the prediction for their latest walk with its age."""
    return Status.of(status_of(work, participant))
