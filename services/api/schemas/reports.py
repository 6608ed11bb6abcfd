"""Schemas of drink reports."""

from datetime import date, datetime
from uuid import UUID

from pydantic import Field

from gaitcore.dose import ReportKind
from services.api.schemas.corrections import EnteredBy
from services.api.schemas.fields import Day, Input, Moment, Name, Output


class NewDrinkReport(Input):
    kind: ReportKind = "daily"
    day: Day | None = Field(
        None, description="It runs until 06:00 on the next. Not for hourly ones."
    )
    drinks: float = Field(ge=0, strict=True, description="Of the study's `drink_grams` each.")
    started_at: Moment | None = None
    ended_at: Moment | None = None
    place: Name | None = Field(None, description="Such as a bar. Leave out names.")
    company: Name | None = None
    made_at: Moment | None = Field(
        None, description="When it was answered, if not just now. It says nothing of later."
    )


class DrinkReport(Output):
    id: UUID
    participant_id: UUID
    kind: ReportKind
    day: date
    drinks: float = Field(examples=[5])
    started_at: datetime | None
    ended_at: datetime | None
    place: str | None = Field(examples=["bar"])
    company: str | None = Field(examples=["friends"])
    made_at: datetime
    entered_by: EnteredBy
    entered_by_email: str | None
    created_at: datetime
