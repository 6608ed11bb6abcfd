"""Schemas of models."""

from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import Field

from gaitcore.features.catalog import TaskName
from services.api.schemas.fields import Input, Output
from services.study import tables


class Model(Output):
    """One version of a study's trained or imported model."""

    id: UUID
    study_id: UUID
    version: int = Field(examples=[2])
    name: str = Field(description="As predictions give it in `model`.", examples=["v2"])
    task: TaskName
    origin: tables.Origin
    in_use: bool
    calibrated: bool = Field(description="Whether this study's alcohol labels have checked it.")
    card: dict[str, Any] = Field(description="What it learned from, and its scores.")
    created_at: datetime
    retired_at: datetime | None = Field(
        description="When it was taken out of use for good.", examples=[None]
    )
    retired_because: tables.RetirementCause | None = Field(
        description="Someone that it learned from was erased, or it no longer passed the gate once"
        " its labels were corrected.",
        examples=[None],
    )


class Choice(Input):
    """The model version to use for a task."""

    version: int | None = Field(ge=1, le=10**9, description="Null for the starter.", examples=[1])
    task: TaskName = "passive"
