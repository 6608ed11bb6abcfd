"""Schemas of drink reports."""

from datetime import date, datetime
from uuid import UUID

from pydantic import Field

from gaitcore.dose import ReportKind
from services.api.schemas.corrections import EnteredBy
from services.api.schemas.fields import Input, Output
from services.study.imports.inputs import ReportFields


class Serving(Output):
    """The size and strength of a drink as it was poured."""

    ml: float = Field(gt=0, le=5000, strict=True, examples=[568])
    percent: float = Field(ge=0, le=100, strict=True, description="By volume.", examples=[4.5])


class Beverage(Serving, Input):
    """Some servings of one size and strength."""

    count: float = Field(1, gt=0, le=100, strict=True, examples=[2])


class NewDrinkReport(ReportFields):
    beverages: list[Beverage] | None = Field(
        None, max_length=30, description="What was poured, in place of `drinks`."
    )


class DrinkReport(Output):
    id: UUID
    participant_id: UUID
    kind: ReportKind
    day: date
    drinks: float = Field(examples=[5])
    beverages: list[Beverage] | None = Field(description="Null for a plain count.")
    started_at: datetime | None
    ended_at: datetime | None
    place: str | None = Field(examples=["bar"])
    company: str | None = Field(examples=["friends"])
    made_at: datetime
    speaks_until: datetime = Field(description="The end of its day or hour, or else `made_at`.")
    day_was_over: bool = Field(description="Whether its day had ended by `made_at`.")
    entered_by: EnteredBy
    entered_by_email: str | None
    created_at: datetime
