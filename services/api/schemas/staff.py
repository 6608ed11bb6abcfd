"""Schemas of staff."""

from datetime import datetime
from typing import Annotated
from uuid import UUID

from pydantic import AfterValidator, AliasPath, Field

from services.api.schemas.fields import Input, Name, Output
from services.api.schemas.tokens import Expiry, Secret
from services.api.schemas.webhooks import Attempt
from services.study import tables
from services.study.notices.mail import check_address


class Assignment(Input):
    """The participants that a clinician may see."""

    participant_ids: list[UUID] = Field(max_length=10_000)


class NewStaff(Expiry):
    email: Annotated[Name, AfterValidator(check_address)] = Field(
        examples=["clinician@example.org"]
    )
    role: tables.StaffRole
    participant_ids: list[UUID] = Field([], max_length=10_000, description="For a clinician.")


class Staff(Output):
    id: UUID
    study_id: UUID
    email: str = Field(examples=["clinician@example.org"])
    role: tables.StaffRole
    participant_ids: list[UUID]
    has_second_factor: bool
    created_at: datetime


class Invitation(Output):
    invitation_url: str = Field(
        description="It sets their password for the pages. It works once, within 7 days.",
        examples=["https://example.org/staff/invitations/…"],
    )


class StaffWithToken(Staff, Secret, Invitation):
    """A new member of staff, with their token and invitation link."""


class MailChoice(Input):
    """The mail that a member of staff gets from one study."""

    alerts: bool = Field(description="A mail for each alert that they may see.")
    digest: bool = Field(description="A mail each morning, with the number of open alerts.")


class MailDelivery(Output):
    """The sending of one mail to a member of staff, with each attempt."""

    id: UUID
    kind: tables.MailKind = Field(validation_alias="mail")
    email: str = Field(
        validation_alias=AliasPath("staff", "email"), examples=["clinician@example.org"]
    )
    status: tables.DeliveryStatus
    attempts: list[Attempt]
    created_at: datetime
