"""Schemas of a study's REDCap project."""

from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import Field

from services.api.schemas.fields import Input, Output, Url, Zone
from services.study.redcap.connections import DEFAULT_MINUTES
from services.study.redcap.mappings import FieldMapping


class NewRedcap(Input):
    url: Url = Field(examples=["https://redcap.example.org/api/"])
    token: str | None = Field(
        None, repr=False, description="Never shown again. Leave it out to keep it and the address."
    )
    timezone: Zone | None = Field(None, description="The REDCap server's. At first the study's.")
    every_minutes: int = Field(DEFAULT_MINUTES, ge=5, le=1440)


class NewRedcapPull(Input):
    allowed_deletions: int = Field(
        0, ge=0, le=10**9, description="The `held_deletions` that you agree to."
    )


class RedcapProblem(Output):
    """A row that is left out."""

    kind: str = Field(examples=["drink-reports"])
    place: str = Field(examples=["record 007 (diary 3)"])
    cause: str = Field(examples=["drinks: 'lots' is not a number."])
    participant_id: UUID | None


class RedcapConnection(Output):
    """A study's project, and how the last pull went."""

    url: str = Field(examples=["https://redcap.example.org/api/"])
    project_id: str = Field(examples=["1234"])
    project_title: str = Field(examples=["Morning diaries"])
    timezone: str = Field(examples=["America/Chicago"])
    every_minutes: int = Field(examples=[60])
    mappings: dict[str, FieldMapping] = Field(examples=[{}])
    due_at: datetime
    pulled_at: datetime | None = Field(description="When the last pull ended, well or not.")
    failure: str | None = Field(examples=[None])
    rows_left_out: int = Field(examples=[0])
    held_deletions: int = Field(description="They wait for `allowed_deletions`.", examples=[0])


class Redcap(Output):
    connection: RedcapConnection | None
    problems: list[RedcapProblem] = Field(description="Up to 200 of the rows left out.")


class RedcapQuestion(Output):
    """Something that the project leaves open. Without `options`, the answer is a number."""

    key: str = Field(examples=["count of 5-6 drinks"])
    text: str = Field(examples=["What number does the choice “5-6 drinks” count as?"])
    options: dict[str, str] = Field(examples=[{}])
    answer: str | None = Field(examples=["5.5"])


class RedcapPreview(Output):
    """How the fields are understood, and what a pull would now do."""

    forms: list[str] = Field(description="All of the project's.", examples=[["intake", "diary"]])
    mapping: FieldMapping
    questions: list[RedcapQuestion]
    unsettled: list[str] = Field(description="What keeps it from being saved.", examples=[[]])
    counts: dict[str, int] = Field(examples=[{"created": 40, "corrected": 0, "deleted": 0}])
    first_rows: list[dict[str, Any]] = Field(examples=[[]])
    warnings: list[str] = Field(examples=[[]])
    problems: list[RedcapProblem]
