from datetime import datetime
from typing import Literal

from fastapi import APIRouter
from pydantic import Field

from gaitcore.dose import Source
from services.api.dependencies import During, Paging, TheParticipant, Transaction
from services.api.fields import Items, Output
from services.study import labels

router = APIRouter(tags=["Labels"])


class LabelledWalk(Output):
    start: datetime
    end: datetime
    bac: float | None = Field(description="In g/dL. Null if nothing is known.", examples=[0.062])
    drinks: float | None = Field(description="In the body, by the reports.", examples=[2.6])
    source: Source | Literal["report"] | None = Field(examples=["report"])
    baseline: bool = Field(description="Whether it is known to be sober.", examples=[False])


@router.get("/participants/{participant_id}/labels")
def list_labels(
    participant: TheParticipant, work: Transaction, during: During, page: Paging
) -> Items[LabelledWalk]:
    """Each walk, with what the reports and readings now say about it. Training uses these."""
    found = labels.list_labels(work, participant, during, page)
    return Items(items=[_describe(each) for each in found.items], next=found.next)


def _describe(labelled: labels.LabelledWalk) -> LabelledWalk:
    label = labelled.label
    return LabelledWalk(
        start=labelled.walk.start,
        end=labelled.walk.end,
        bac=round(label.bac, 4) if label else None,
        drinks=round(label.drinks, 2) if label and label.drinks is not None else None,
        source=label.source if label else None,
        baseline=labelled.in_baseline,
    )
