from datetime import datetime
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import Field

from gaitcore.dose import Source
from gaitcore.features.catalog import TaskName
from gaitcore.learning.models import LabelKind
from services.api.dependencies import (
    During,
    Paging,
    TheBackend,
    TheParticipant,
    TheStudy,
    Transaction,
)
from services.api.downloads import CSV, stream
from services.api.fields import Items, Output
from services.api.roles import Anyone, Manager
from services.study import audit, cases, labels

router = APIRouter(tags=["Labels"])


class LabelledWalk(Output):
    task: TaskName
    start: datetime
    end: datetime
    bac: float | None = Field(description="In g/dL. Null if nothing is known.", examples=[0.062])
    drinks: float | None = Field(description="US drinks in the body.", examples=[2.6])
    source: Source | Literal["report"] | None = Field(examples=["report"])
    baseline: bool = Field(description="Whether it is known to be sober.", examples=[False])


@router.get("/participants/{participant_id}/labels")
def list_labels(
    participant: TheParticipant, _: Anyone, work: Transaction, during: During, page: Paging
) -> Items[LabelledWalk]:
    """Each walk, with what the reports and readings now say about it. Training uses these."""
    found = labels.list_labels(work, participant, during, page)
    return Items(items=[_describe(each) for each in found.items], next=found.next)


@router.get(
    "/studies/{study_id}/labelled-windows",
    response_class=StreamingResponse,
    responses=CSV,
)
def export_labelled_windows(
    study: TheStudy,
    _: Manager,
    work: Transaction,
    backend: TheBackend,
    task: TaskName = "passive",
    kind: Annotated[LabelKind, Query(alias="labels")] = "alcohol",
    spectra: Annotated[bool, Query(description="Add the spectral CNN's 180 inputs.")] = False,
) -> StreamingResponse:
    """The table that `swaylog evaluate` takes: a row for each labelled or baseline window."""
    audit.touch_everyone(work, study)
    write = partial(cases.export_table, study=study, task=task, kind=kind, spectral=spectra)
    return stream(backend, "labelled-windows.csv", "text/csv", write)


def _describe(labelled: labels.LabelledWalk) -> LabelledWalk:
    label = labelled.label
    return LabelledWalk(
        task=labelled.walk.task,
        start=labelled.walk.start,
        end=labelled.walk.end,
        bac=round(label.bac, 4) if label else None,
        drinks=round(label.drinks, 2) if label and label.drinks is not None else None,
        source=label.source if label else None,
        baseline=labelled.in_baseline,
    )
