"""Schemas of reruns."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from services.api.schemas.fields import Input, Output
from services.study import tables


class NewRerun(Input):
    kind: tables.RerunKind


class Rerun(Output):
    """A job that scores or analyses a study's stored data again."""

    id: UUID
    study_id: UUID
    kind: tables.RerunKind
    status: tables.JobStatus
    done: int = Field(examples=[400])
    total: int = Field(description="Walks to score, or batches to analyse.", examples=[1250])
    reason: str | None = Field(description="Why it failed.", examples=[None])
    created_at: datetime
    finished_at: datetime | None
