"""The fields and limits of a profile, a drink report and a reading, in a sheet or a request."""

from typing import Annotated

from pydantic import Field, field_validator

from gaitcore.dose import ReportKind, Source
from gaitcore.person import Sex
from services.study.infra.fields import Day, Input, Moment, Name, Zone
from services.study.infra.times import now

ExternalId = Annotated[
    Name, Field(description="The study's own id. It is text, and unique in the study.")
]


class ProfileFields(Input):
    """A participant's profile."""

    sex: Sex | None = Field(None, examples=["female"])
    weight_kg: float | None = Field(None, ge=20, le=400, examples=[64])
    height_cm: float | None = Field(None, ge=90, le=260, examples=[168])
    birth_year: int | None = Field(None, ge=1900, examples=[1998])
    timezone: Zone | None = Field(None, description="The study's, unless given.")
    external_id: ExternalId | None = Field(None, examples=[None])
    arm: Name | None = Field(None, examples=["control"])
    starts_on: Day | None = Field(None, description="The first drinking day.", examples=[None])
    ends_on: Day | None = Field(None, description="The last drinking day.", examples=[None])
    shows_estimates: bool | None = Field(
        None, description="Null follows their arm and the study.", examples=[None]
    )

    @field_validator("birth_year")
    @classmethod
    def _be_past(cls, year: int | None) -> int | None:
        if year and year > now().year:
            raise ValueError("it lies in the future")
        return year


class ReportFields(Input):
    """A drink report as a count of drinks."""

    kind: ReportKind = "daily"
    day: Day | None = Field(
        None, description="It runs until 06:00 on the next. Not for hourly ones."
    )
    drinks: float | None = Field(
        None, ge=0, strict=True, description="Of the study's `drink_grams` each."
    )
    started_at: Moment | None = None
    ended_at: Moment | None = None
    place: Name | None = Field(None, description="Such as a bar. Leave out names.")
    company: Name | None = None
    made_at: Moment | None = Field(
        None, description="When it was answered, if not just now. It says nothing of later."
    )


class ReadingFields(Input):
    """An alcohol reading."""

    taken_at: Moment = Field(examples=["2026-03-14T23:10:00-04:00"])
    bac: float = Field(
        strict=True, description="In g/dL. For goggles, their rating.", examples=[0.07]
    )
    source: Source
