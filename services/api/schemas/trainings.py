"""Schemas of trainings."""

from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import Field

from gaitcore.features.catalog import TaskName
from gaitcore.learning.models import LabelKind
from services.api.schemas.fields import Input, Learners, Output
from services.study import tables


class NewTraining(Input):
    task: TaskName = "passive"
    learners: Learners | None = Field(None, description="The candidates. By default the study's.")
    labels: LabelKind | None = Field(
        None,
        description="The two are never mixed. By default alcohol, unless there are only goggles.",
    )


class Training(Output):
    """A job that trains a model, and its outcome."""

    id: UUID
    study_id: UUID
    status: tables.JobStatus = Field(examples=["done"])
    nightly: bool
    task: TaskName
    learners: list[str] = Field(
        description="Empty if it only checked the model in use again.", examples=[["forest"]]
    )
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
