"""Validated types for what users give, in a request, a form or a sheet."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from functools import cache
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
)

MAX_ERRORS = 10
"""How many wrong fields a refusal names."""


class Input(BaseModel):
    """The base of request bodies.

    An unknown field is refused, since ignoring a misspelt one would lose its value.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)


def describe_validation_error(error: ValidationError) -> str:
    """Describe a validation error with a sentence for each wrong field."""
    return " ".join(describe_field(f["loc"], f["msg"]) for f in error.errors()[:MAX_ERRORS])


def describe_field(location: Sequence[object], message: str) -> str:
    """Say in a sentence what is wrong with one field."""
    field = ".".join(str(part)[:60] for part in location)
    return f"{field}: {message.removeprefix('Value error, ').rstrip('.')}."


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
Paragraphs = Annotated[str, Field(max_length=20_000), AfterValidator(_paragraphs)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
