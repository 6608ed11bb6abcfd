"""Schemas of alerts, prompts and other notices."""

from datetime import date, datetime
from typing import Any
from uuid import UUID

from pydantic import AliasPath, Field

from services.api.schemas.fields import Output
from services.study import tables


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
    details: dict[str, Any] = Field(description="An alert's estimate, or a prompt's `task`.")
    answered: bool = Field(description="Whether a prompt has its report.", examples=[False])
    stale_at: datetime = Field(description="Do not show it as news after this.")
    created_at: datetime
