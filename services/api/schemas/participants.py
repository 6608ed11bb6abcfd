"""Schemas of participants and their devices."""

from datetime import date, datetime
from typing import Self
from uuid import UUID

from pydantic import Field

from gaitcore.person import Sex
from services.api.schemas.fields import (
    BacLimit,
    ImpairmentLimit,
    Moment,
    Output,
)
from services.api.schemas.tokens import Secret
from services.study.access.permissions import Caller
from services.study.imports.inputs import ProfileFields


class NewParticipant(ProfileFields):
    """A participant to enrol."""


class ParticipantChange(NewParticipant):
    timezone_from: Moment | None = Field(
        None, description="When they arrived in `timezone`. By default, now."
    )
    alert_bac: BacLimit | None = None
    alert_impairment: ImpairmentLimit | None = None


class EarlierZone(Output):
    """A time zone that a participant has left."""

    timezone: str = Field(examples=["Europe/London"])
    until: datetime


class Participant(Output):
    id: UUID
    study_id: UUID
    code: str = Field(examples=["KHT-4729"])
    external_id: str | None = Field(description="The study's own id.", examples=["007"])
    arm: str | None = Field(description="Always null to a phone.", examples=["control"])
    starts_on: date | None
    ends_on: date | None
    shows_estimates: bool | None = Field(description="Null follows their arm and the study.")
    sex: Sex | None
    weight_kg: float | None = Field(examples=[64])
    height_cm: float | None = Field(examples=[168])
    birth_year: int | None = Field(examples=[1998])
    timezone: str = Field(examples=["America/New_York"])
    earlier_timezones: list[EarlierZone] = Field(examples=[[]])
    alert_bac: float | None = Field(
        description="The limit that staff set for them, or to a phone their own if they chose"
        " one. Null for the study's."
    )
    alert_impairment: float | None
    own_alert_bac: float | None = Field(description="The limit that they chose for their phone.")
    own_alert_impairment: float | None
    withdrawn_at: datetime | None
    created_at: datetime

    def seen_by(self, caller: Caller) -> Self:
        """Give a phone the limits that it is alerted at, and keep its arm from it."""
        if caller.role == "device":
            self.arm = None
            self.alert_bac = self.own_alert_bac or self.alert_bac
            self.alert_impairment = self.own_alert_impairment or self.alert_impairment
        return self


class BeiweInvitation(Output):
    """What a person types into the Beiwe app."""

    server: str = Field(examples=["https://study.example.org/beiwe"])
    patient_id: str = Field(
        description="The same for all of their devices.", examples=["k7m2x9qa4t"]
    )
    password: str = Field(
        description="A temporary one, for joining or for a forgotten password.",
        examples=["w3hd8cpz6n"],
    )


class Device(Secret):
    """A new device, with its token and the links that set up a phone."""

    id: UUID
    participant_id: UUID
    urls: dict[str, str] = Field(description="For each app. They hold the token.")
    qr_codes: dict[str, str] = Field(description="Those that a phone is given, as PNG data URIs.")
    beiwe: BeiweInvitation
