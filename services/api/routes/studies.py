"""Routes that create studies and change their settings."""

from typing import Annotated

from fastapi import APIRouter, Body

from services.api.dependencies import Paging, TheStudy, Transaction
from services.api.roles import Administrator, Anyone, Manager
from services.api.schemas.fields import Items
from services.api.schemas.studies import NewStudy, Settings, Study
from services.study.people import studies

router = APIRouter(tags=["Studies"])


@router.post("/studies", status_code=201)
def create_study(_: Administrator, body: NewStudy, work: Transaction) -> Study:
    """Create a study. Takes an administrator's token."""
    return Study.of(studies.create_study(work, body.name, body.timezone, simulated=body.simulated))


@router.get("/studies")
def list_studies(caller: Anyone, work: Transaction, page: Paging) -> Items[Study]:
    """List the studies that you may see."""
    found = studies.list_studies(work, caller, page)
    return Items(items=[Study.of(each).seen_by(caller) for each in found.items], next=found.next)


@router.get("/studies/{study_id}")
def get_study(study: TheStudy, caller: Anyone) -> Study:
    """Get a study and its settings."""
    return Study.of(study).seen_by(caller)


@router.patch("/studies/{study_id}")
def change_study(
    study: TheStudy,
    _: Manager,
    body: Annotated[Settings, Body(examples=[{"hourly_prompt_days": ["friday"], "min_age": 21}])],
    work: Transaction,
) -> Study:
    """Change a study's settings. Only the fields that are given change."""
    studies.change_settings(work, study, body.model_dump(exclude_unset=True))
    return Study.of(study)
