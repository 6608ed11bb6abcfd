"""The schema of the link to a study's own survey."""

from pydantic import Field

from services.api.schemas.fields import Output


class Survey(Output):
    url: str | None = Field(
        description="Null if the study has no survey.",
        examples=["https://surveys.example.org/daily?id=007&day=2026-03-14"],
    )
