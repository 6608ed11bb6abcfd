"""Base classes and validated field types that the other schemas share."""

from typing import Annotated, Generic, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field

from gaitcore.learning.regressors import Learner
from services.study.infra.fields import (
    Day,
    DayOrTime,
    Input,
    Moment,
    Name,
    Paragraphs,
    Zone,
    parse_time,
    time_zones,
)

__all__ = [
    "Day",
    "DayOrTime",
    "Input",
    "Moment",
    "Name",
    "Paragraphs",
    "Zone",
    "parse_time",
    "time_zones",
]

T = TypeVar("T")

BINARY = {"schema": {"type": "string", "format": "binary"}}
ANY_BYTES = {"required": True, "content": {"application/octet-stream": BINARY}}


class Output(BaseModel):
    """The base of replies."""

    model_config = ConfigDict(from_attributes=True)

    @classmethod
    def of(cls, record: object) -> Self:
        """Build the reply from an object's attributes, or from a dict."""
        return cls.model_validate(record)


class Items(Output, Generic[T]):
    """One page of a list."""

    items: list[T]
    next: str | None = Field(
        description="Pass it as `cursor` for the next page. Null on the last.", examples=[None]
    )


BacLimit = Annotated[
    float, Field(ge=0.01, le=0.4, description="For calibrated estimates, in g/dL.")
]
ImpairmentLimit = Annotated[
    float,
    Field(
        ge=0.5,
        le=1,
        description="For the uncalibrated ones. In tests, up to about 1 sober hour of walking in"
        " 100 reached it, and fewer for a higher limit.",
    ),
]
Learners = Annotated[
    list[Learner], Field(min_length=1, max_length=len(get_args(Learner)), examples=[["forest"]])
]
Url = Annotated[
    str, Field(max_length=2000, pattern=r"^[!-~]+$", examples=["https://example.org/hook"])
]
