"""Schemas of alcohol readings."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from gaitcore.dose import Source
from services.api.schemas.corrections import EnteredBy
from services.api.schemas.fields import Input, Moment, Output


class NewReading(Input):
    taken_at: Moment = Field(examples=["2026-03-14T23:10:00-04:00"])
    bac: float = Field(
        strict=True, description="In g/dL. For goggles, their rating.", examples=[0.07]
    )
    source: Source


class Reading(Output):
    """An alcohol reading."""

    id: UUID
    participant_id: UUID
    taken_at: datetime
    bac: float = Field(examples=[0.07])
    source: Source
    entered_by: EnteredBy
    entered_by_email: str | None
    created_at: datetime
