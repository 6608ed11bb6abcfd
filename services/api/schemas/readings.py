"""Schemas of alcohol readings."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from gaitcore.dose import Source
from services.api.schemas.corrections import EnteredBy
from services.api.schemas.fields import Output
from services.study.imports.inputs import ReadingFields


class NewReading(ReadingFields):
    """An alcohol reading to store."""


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
