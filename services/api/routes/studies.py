from datetime import datetime
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from services.api.dependencies import Administrator, Paging, TheCaller, TheStudy, Transaction
from services.api.fields import Input, Items, Name, Output, Zone
from services.study import studies

router = APIRouter(tags=["Studies"])


class NewStudy(Input):
    name: Name = Field(examples=["Weekend drinking pilot"])
    timezone: Zone = Field("UTC", description="The default for its participants.")
    simulated: bool = Field(False, description="Marks its data, and all made from it, as not real.")


class Study(Output):
    id: UUID
    name: str = Field(examples=["Weekend drinking pilot"])
    timezone: str = Field(examples=["America/New_York"])
    simulated: bool = Field(examples=[False])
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
