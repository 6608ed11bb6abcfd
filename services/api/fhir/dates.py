"""Turn a value of the `date` parameter into an SQL condition.

FHIR compares two ranges of time. The value stands for the whole of its year, month, day, minute or
second, and so does each time that an Observation shows.
"""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Self

from sqlalchemy import ColumnElement
from sqlalchemy.orm import InstrumentedAttribute

from services.api.schemas.fields import parse_time
from services.study.infra.errors import InvalidError

_PREFIXES = ("eq", "ne", "gt", "lt", "ge", "le", "sa", "eb")
_TICK = timedelta(microseconds=1)


@dataclass(frozen=True, eq=False)
class Seconds:
    """An Observation's time: from the second of one column through that of another."""

    first: InstrumentedAttribute[datetime]
    last: InstrumentedAttribute[datetime]

    def starts_before(self, at: datetime, _: tzinfo) -> ColumnElement[bool]:
        """Return the SQL condition that some of it lies before a moment."""
        return self.first < (at - _TICK).replace(microsecond=0) + timedelta(seconds=1)

    def ends_after(self, at: datetime, _: tzinfo) -> ColumnElement[bool]:
        """Return the SQL condition that some of it lies at or after a moment."""
        return self.last >= at.replace(microsecond=0)


@dataclass(frozen=True, eq=False)
class WholeDay:
    """An Observation's time: a date, from midnight to midnight in the participant's zone."""

    day: InstrumentedAttribute[date]

    def starts_before(self, at: datetime, zone: tzinfo) -> ColumnElement[bool]:
        """Return the SQL condition that some of it lies before a moment."""
        return self.day <= (at - _TICK).astimezone(zone).date()

    def ends_after(self, at: datetime, zone: tzinfo) -> ColumnElement[bool]:
        """Return the SQL condition that some of it lies at or after a moment."""
        return self.day >= at.astimezone(zone).date()


@dataclass(frozen=True)
class DateValue:
    """A value such as `ge2026-03`: its prefix, and the range from `start` up to `end`."""

    prefix: str
    start: datetime
    end: datetime

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse a value. Without a prefix, it is `eq`."""
        prefix, value = (text[:2], text[2:]) if text[:2].isalpha() else ("eq", text)
        if prefix not in _PREFIXES:
            raise InvalidError(f"date: the prefix must be one of {', '.join(_PREFIXES)}.")
        try:
            return cls(prefix, *_extent(value.strip()))
        except ValueError as error:
            raise InvalidError(f"date: {error}.") from None

    def matches(self, target: Seconds | WholeDay, zone: tzinfo) -> ColumnElement[bool]:
        """Return the SQL condition that a time matches. A value with no offset is in `zone`."""
        start, end = (
            each.replace(tzinfo=each.tzinfo or zone).astimezone(UTC)
            for each in (self.start, self.end)
        )
        match self.prefix:
            case "gt":
                return target.ends_after(end, zone)
            case "ge":
                return target.ends_after(start, zone)
            case "lt":
                return target.starts_before(start, zone)
            case "le":
                return target.starts_before(end, zone)
            case "sa":
                return ~target.starts_before(end, zone)
            case "eb":
                return ~target.ends_after(start, zone)
        sticks_out = target.starts_before(start, zone) | target.ends_after(end, zone)
        return sticks_out if self.prefix == "ne" else ~sticks_out


def _extent(value: str) -> tuple[datetime, datetime]:
    """Return the start and the end of the time that a value names, by its precision."""
    start = parse_time(value + {4: "-01-01", 7: "-01"}.get(len(value), ""))
    form = re.match(r"\d{4}(?:-?\d\d){0,2}(?:$|[T ]([\d:]+)(?:\.(\d+))?)", value)
    if form is None:
        raise ValueError("it must be like 2026, 2026-03, 2026-03-14 or 2026-03-14T21:30:00Z")
    if isinstance(start, datetime):
        clock_digits, decimals = len(form[1].replace(":", "")), len(form[2] or "")
        seconds = {2: 3600, 4: 60}.get(clock_digits, 10 ** -min(decimals, 6))
        return start, start + timedelta(seconds=seconds)
    if len(value) == 4:
        end = date(start.year + 1, 1, 1)
    elif len(value) == 7:
        end = (start + timedelta(31)).replace(day=1)
    else:
        end = start + timedelta(1)
    return datetime.combine(start, time()), datetime.combine(end, time())
