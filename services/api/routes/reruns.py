"""Routes that score or analyse a study's stored data again."""

from typing import Annotated

from fastapi import APIRouter

from services.api.dependencies import TheStudy, Transaction, visible
from services.api.roles import Manager
from services.api.schemas.reruns import NewRerun, Rerun
from services.study import tables
from services.study.pipeline import reruns

router = APIRouter(tags=["Reruns"])


@router.post("/studies/{study_id}/reruns", status_code=202)
def request_rerun(study: TheStudy, _: Manager, body: NewRerun, work: Transaction) -> Rerun:
    """Start scoring or analysing a study's stored data again. Poll the rerun for its progress.

    `rescore` scores every stored walk with today's model and baselines. `reanalyse` finds the walks
    and their features again in the raw batches. Both keep the predictions they replace.
    """
    return Rerun.of(reruns.request_rerun(work, study, body.kind))


@router.get("/reruns/{rerun_id}")
def get_rerun(
    rerun: Annotated[tables.Rerun, visible(tables.Rerun, "rerun_id")], _: Manager
) -> Rerun:
    """Get a rerun's status and progress."""
    return Rerun.of(rerun)
