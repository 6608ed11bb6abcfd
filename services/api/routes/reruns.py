from datetime import datetime
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from services.api.dependencies import TheStudy, Transaction, visible
from services.api.fields import Input, Output
from services.api.roles import Manager
from services.study import reruns, tables

router = APIRouter(tags=["Reruns"])


class NewRerun(Input):
    kind: tables.RerunKind


class Rerun(Output):
    id: UUID
    study_id: UUID
    kind: tables.RerunKind
    status: tables.JobStatus
    done: int = Field(examples=[400])
    total: int = Field(description="Walks to score, or batches to analyse.", examples=[1250])
    reason: str | None = Field(description="Why it failed.", examples=[None])
    created_at: datetime
    finished_at: datetime | None


@router.post("/studies/{study_id}/reruns", status_code=202)
def request_rerun(study: TheStudy, _: Manager, body: NewRerun, work: Transaction) -> Rerun:
    """`rescore` scores every stored walk with today's model and baselines. `reanalyse` finds the
    walks and their features again in the raw batches. Both keep the predictions they replace."""
    return Rerun.of(reruns.request_rerun(work, study, body.kind))


@router.get("/reruns/{rerun_id}")
def get_rerun(
    rerun: Annotated[tables.Rerun, visible(tables.Rerun, "rerun_id")], _: Manager
) -> Rerun:
    return Rerun.of(rerun)
