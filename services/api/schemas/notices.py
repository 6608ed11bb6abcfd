"""Schemas of alerts, prompts and other notices."""

from datetime import date, datetime
from typing import Any
from uuid import UUID

from pydantic import AliasPath, Field

from services.api.schemas.fields import Input, Output, Paragraphs
from services.study import tables


class NewFollowUp(Input):
    note: Paragraphs = Field(min_length=1, examples=["Phoned them. They got home safely."])


class FollowUp(Output):
    """What a member of staff did about an alert."""

    id: UUID
    alert_id: UUID
    note: str = Field(examples=["Phoned them. They got home safely."])
    role: tables.Role = Field(examples=["clinician"])
    email: str | None = Field(
        description="Who recorded it. Null for the administrator.",
        examples=["clinician@example.org"],
    )
    created_at: datetime


class Notice(Output):
    """An alert, a prompt for a drink report, or a warning about a phone."""

    id: UUID
    participant_id: UUID
    code: str = Field(validation_alias=AliasPath("participant", "code"), examples=["KHT-4729"])
    kind: tables.NoticeKind
    message: str = Field(examples=["The walk at 23:41 was very unsteady, and reaches the limit."])
    about: datetime = Field(
        description="An alert's walking ended then, as did an hourly prompt's hour."
    )
    day: date = Field(description="The drinking day that it is about.")
    details: dict[str, Any] = Field(
        description="An alert's estimate and the `limits` that it reached (`staff`, `participant`"
        " or both), or a prompt's `task`."
    )
    answered: bool = Field(description="Whether a prompt has its report.", examples=[False])
    follow_ups: list[FollowUp] = Field(
        [], description="Of an alert, oldest first. To a phone it is always empty."
    )
    stale_at: datetime = Field(description="Do not show it as news after this.")
    created_at: datetime
