from datetime import datetime
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from services.api.dependencies import Administrator, Paging, TheCaller, TheStudy, Transaction
from services.api.fields import Input, Items, Learners, Name, Output, Zone
from services.study import studies

router = APIRouter(tags=["Studies"])


class NewStudy(Input):
    name: Name = Field(examples=["Weekend drinking pilot"])
    timezone: Zone = Field("UTC", description="The default for its participants.")
    simulated: bool = Field(False, description="Marks its data, and all made from it, as not real.")


class StudyChange(Input):
    sample_every_s: int | None = Field(None, ge=11, le=86_400, description="For Funf.")
    sample_for_s: int | None = Field(None, ge=10, le=86_400)
    trains_nightly: bool | None = None
    learners: Learners | None = Field(None, description="The candidates in each training.")
    tandem_learners: Learners | None = Field(None, description="The same for the guided walk.")


class Study(Output):
    id: UUID
    name: str = Field(examples=["Weekend drinking pilot"])
    timezone: str = Field(examples=["America/New_York"])
    simulated: bool = Field(examples=[False])
    sample_every_s: int = Field(examples=[300])
    sample_for_s: int = Field(examples=[60])
    trains_nightly: bool
    learners: list[str] = Field(examples=[["forest"]])
    tandem_learners: list[str] = Field(examples=[["forest", "bayesian-network"]])
    created_at: datetime


@router.post("/studies", status_code=201)
def create_study(body: NewStudy, work: Transaction, _: Administrator) -> Study:
    return Study.of(studies.create_study(work, body.name, body.timezone, simulated=body.simulated))


@router.get("/studies")
def list_studies(work: Transaction, caller: TheCaller, page: Paging) -> Items[Study]:
    return Items[Study].of(studies.list_studies(work, caller, page))


@router.get("/studies/{study_id}")
def get_study(study: TheStudy) -> Study:
    return Study.of(study)


@router.patch("/studies/{study_id}")
def change_study(study: TheStudy, _: Administrator, body: StudyChange) -> Study:
    """Only the fields that are given change."""
    studies.set_schedule(study, body.sample_every_s, body.sample_for_s)
    if body.trains_nightly is not None:
        study.trains_nightly = body.trains_nightly
    if body.learners:
        studies.choose_learners(study, "passive", body.learners)
    if body.tandem_learners:
        studies.choose_learners(study, "tandem", body.tandem_learners)
    return Study.of(study)
