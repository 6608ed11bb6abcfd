"""Schemas of participants and their devices."""

from datetime import datetime
from uuid import UUID

from pydantic import Field, field_validator

from gaitcore.person import Sex
from services.api.schemas.fields import BacLimit, ImpairmentLimit, Input, Output, Zone
from services.api.schemas.tokens import Secret
from services.study.infra.times import now


class NewParticipant(Input):
    sex: Sex | None = Field(None, examples=["female"])
    weight_kg: float | None = Field(None, ge=20, le=400, examples=[64])
    height_cm: float | None = Field(None, ge=90, le=260, examples=[168])
    birth_year: int | None = Field(None, ge=1900, examples=[1998])
    timezone: Zone | None = Field(None, description="The study's, unless given.")

    @field_validator("birth_year")
    @classmethod
    def _be_past(cls, year: int | None) -> int | None:
        if year and year > now().year:
            raise ValueError("it lies in the future")
        return year


class ParticipantChange(NewParticipant):
    alert_bac: BacLimit | None = None
    alert_impairment: ImpairmentLimit | None = None


class Participant(Output):
    id: UUID
    study_id: UUID
    code: str = Field(examples=["KHT-4729"])
    sex: Sex | None
    weight_kg: float | None = Field(examples=[64])
    height_cm: float | None = Field(examples=[168])
    birth_year: int | None = Field(examples=[1998])
    timezone: str = Field(examples=["America/New_York"])
    alert_bac: float | None = Field(description="Their own limit. Null for the study's.")
    alert_impairment: float | None
    withdrawn_at: datetime | None
    created_at: datetime


class Device(Secret):
    """A new device, with its token and the links that set up a phone."""

    id: UUID
    participant_id: UUID
    urls: dict[str, str] = Field(description="For each app. They hold the token.")
    qr_codes: dict[str, str] = Field(description="Those that a phone is given, as PNG data URIs.")
