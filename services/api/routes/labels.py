"""Routes that give walks with their alcohol labels."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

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
from services.api.roles import Anyone, Manager
from services.api.schemas.fields import Items
from services.api.schemas.labels import LabelledWalk
from services.study.access import audit
from services.study.drinking import labels
from services.study.reporting.exports import labelled_windows

router = APIRouter(tags=["Labels"])


@router.get("/participants/{participant_id}/labels")
def list_labels(
    participant: TheParticipant, _: Anyone, work: Transaction, during: During, page: Paging
) -> Items[LabelledWalk]:
    """List a participant's walks with the labels that training uses.

    Each label is what the drink reports and readings currently say about that walk.
    """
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
    """Download the CSV for `swaylog evaluate`, with a row for each labelled or baseline window."""
    audit.note_whole_study(work, study)
    write = partial(
        labelled_windows.export_table, study=study, task=task, kind=kind, spectral=spectra
    )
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
