from datetime import datetime
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Response
from pydantic import Field

from gaitcore.dose import Source
from services.api.dependencies import During, Paging, TheParticipant, Transaction, visible
from services.api.fields import Input, Items, Moment, Output
from services.api.roles import Anyone, Reporter
from services.study import readings, tables

router = APIRouter(tags=["Readings"])


class NewReading(Input):
    taken_at: Moment = Field(examples=["2026-03-14T23:10:00-04:00"])
    bac: float = Field(
        strict=True, description="In g/dL. For goggles, their rating.", examples=[0.07]
    )
    source: Source


class Reading(Output):
    id: UUID
    participant_id: UUID
    taken_at: datetime
    bac: float = Field(examples=[0.07])
    source: Source
    created_at: datetime


TheReading = Annotated[tables.Reading, visible(tables.Reading, "reading_id")]


@router.post(
    "/participants/{participant_id}/readings",
    status_code=201,
    responses={200: {"model": Reading, "description": "It corrected an earlier reading"}},
)
def add_reading(
    participant: TheParticipant,
    _: Reporter,
    body: NewReading,
    work: Transaction,
    response: Response,
) -> Reading:
    """A second reading with the same time and source replaces the first."""
    reading, is_new = readings.add_reading(work, participant, body.taken_at, body.bac, body.source)
    response.status_code = 201 if is_new else 200
    return Reading.of(reading)


@router.get("/participants/{participant_id}/readings")
def list_readings(
    participant: TheParticipant, _: Anyone, work: Transaction, during: During, page: Paging
) -> Items[Reading]:
    return Items[Reading].of(readings.list_readings(work, participant, during, page))


@router.get("/readings/{reading_id}")
def get_reading(reading: TheReading, _: Anyone) -> Reading:
    return Reading.of(reading)


@router.put("/readings/{reading_id}")
def correct_reading(
    reading: TheReading, _: Reporter, body: NewReading, work: Transaction
) -> Reading:
    readings.correct_reading(work, reading, body.taken_at, body.bac, body.source)
    return Reading.of(reading)


@router.delete("/readings/{reading_id}", status_code=204)
def delete_reading(reading: TheReading, _: Reporter, work: Transaction) -> None:
    work.session.delete(reading)
