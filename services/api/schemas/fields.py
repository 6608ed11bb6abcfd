"""Base classes and validated field types that the other schemas share."""

import re
from datetime import UTC, date, datetime
from functools import cache
from typing import Annotated, Any, Generic, Self, TypeVar, get_args
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, WithJsonSchema

from gaitcore.learning.regressors import Learner

T = TypeVar("T")

BINARY = {"schema": {"type": "string", "format": "binary"}}
ANY_BYTES = {"required": True, "content": {"application/octet-stream": BINARY}}


class Input(BaseModel):
    """The base of request bodies.

    An unknown field is refused, since ignoring a misspelt one would lose its value.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)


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


def parse_time(value: Any) -> date | datetime:
    """Parse an ISO 8601 date, or a time with or without its offset."""
    # A plus sign that was not percent-encoded arrives in a query as a space.
    text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", str(value).strip())
    try:
        parsed = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            "it must be in ISO 8601, such as 2026-03-14 or 2026-03-14T21:30:00Z"
        ) from None
    if not 1900 <= parsed.year <= 9000:
        raise ValueError(f"the year {parsed.year} cannot be right")
    return parsed


def _moment(value: Any) -> datetime:
    parsed = parse_time(value)
    if not isinstance(parsed, datetime) or parsed.tzinfo is None:
        raise ValueError("it needs a time with its offset, such as 2026-03-14T21:30:00+01:00")
    return parsed.astimezone(UTC)


def _day(value: Any) -> date:
    if isinstance(parsed := parse_time(value), datetime):
        raise ValueError("it must be a date without a time, such as 2026-03-14")
    return parsed


@cache
def time_zones() -> set[str]:
    """Return the names of the IANA time zones."""
    return available_timezones() - {"localtime"}


def _zone(name: str) -> str:
    if name not in time_zones():
        raise ValueError("it must be an IANA time zone, such as Europe/London or UTC")
    return name


def _printable(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError("it must not hold control characters")
    return text


def _paragraphs(text: str) -> str:
    return "\n".join(_printable(line.expandtabs()) for line in text.splitlines())


_TIME_SCHEMA = WithJsonSchema({"type": "string", "format": "date-time"})

Day = Annotated[date, PlainValidator(_day), WithJsonSchema({"type": "string", "format": "date"})]
Moment = Annotated[datetime, PlainValidator(_moment), _TIME_SCHEMA]
DayOrTime = Annotated[date | datetime, PlainValidator(parse_time), _TIME_SCHEMA]
Zone = Annotated[str, AfterValidator(_zone), Field(examples=["America/New_York"])]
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
Paragraphs = Annotated[str, Field(max_length=20_000), AfterValidator(_paragraphs)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
