from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from gaitcore.features.catalog import TaskName
from gaitcore.learning.models import LabelKind
from services.api.dependencies import Paging, TheStudy, Transaction, visible
from services.api.fields import Input, Items, Learners, Output
from services.api.roles import Manager
from services.study import audit, tables, trainings

router = APIRouter(tags=["Trainings"])


class NewTraining(Input):
    task: TaskName = "passive"
    learners: Learners | None = Field(None, description="The candidates. By default the study's.")
    labels: LabelKind | None = Field(
        None,
        description="The two are never mixed. By default alcohol, unless there are only goggles.",
    )


class Training(Output):
    id: UUID
    study_id: UUID
    status: tables.JobStatus = Field(examples=["done"])
    nightly: bool
    task: TaskName
    learners: list[str] = Field(examples=[["forest"]])
    labels: LabelKind | None
    promoted: bool | None = Field(description="Null until it is done.")
    reason: str | None = Field(
        description="Why it was promoted, or why not and what data would help.",
        examples=["There is too little to train on. It takes 40 labelled walks (there are 12)."],
    )
    model_id: UUID | None = Field(description="The version that it made, if promoted.")
    report: dict[str, Any] | None = Field(description="The candidate's card.")
    created_at: datetime
    finished_at: datetime | None


@router.post("/studies/{study_id}/trainings", status_code=202)
def request_training(
    study: TheStudy, _: Manager, work: Transaction, body: NewTraining | None = None
) -> Training:
    """Train on the walks that are labelled when it runs. Poll the training for its outcome."""
    audit.touch_everyone(work, study)
    wish = body or NewTraining.model_validate({})
    return Training.of(
        trainings.request_training(work, study, wish.task, wish.labels, wish.learners)
    )


@router.get("/studies/{study_id}/trainings")
def list_trainings(study: TheStudy, _: Manager, work: Transaction, page: Paging) -> Items[Training]:
    return Items[Training].of(trainings.list_trainings(work, study, page))


@router.get("/trainings/{training_id}")
def get_training(
    training: Annotated[tables.Training, visible(tables.Training, "training_id")],
    _: Manager,
) -> Training:
    return Training.of(training)
