"""Periods, drinking days and clock checks, and conversion to gaitcore's seconds since 1970."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Double,
    SQLColumnExpression,
    Text,
    and_,
    bindparam,
    cast,
    func,
    true,
    type_coerce,
)
from sqlalchemy.dialects.postgresql import TSTZMULTIRANGE
from sqlalchemy.dialects.postgresql.ranges import MultiRange, Range
from sqlalchemy.orm import InstrumentedAttribute

from gaitcore.dose.days import day_of, day_span_s
from gaitcore.dose.zones import zone_at
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.recording import FIRST_DATE_S
from services.study.infra.errors import InvalidError

CLOCK_TOLERANCE = timedelta(days=1)
"""How far ahead of the server's clock anything may be dated."""

CLOCK_SLACK = timedelta(minutes=15)
"""How far ahead of the server's clock a time may be and still count as now."""


_EARLIEST, _LATEST = datetime(1800, 1, 1, tzinfo=UTC), datetime(9100, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Period:
    """The time from `start` up to, but not including, `end`. None leaves that side open."""

    start: datetime | None = None
    end: datetime | None = None

    @property
    def bounds(self) -> dict[str, datetime]:
        """The period as the parameters of a query that uses `in_bounds`."""
        return {"start": self.start or _EARLIEST, "end": self.end or _LATEST}

    def holds(self, column: InstrumentedAttribute[datetime]) -> ColumnElement[bool]:
        """Return the SQL condition that a column's time lies in the period."""
        return and_(
            column >= self.start if self.start else true(),
            column < self.end if self.end else true(),
        )


@dataclass(frozen=True)
class Days:
    """A range of drinking days, including both the first and the last."""

    first: date
    last: date

    def __iter__(self) -> Iterator[date]:
        return (self.first + timedelta(n) for n in range((self.last - self.first).days + 1))

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    @property
    def ends(self) -> tuple[date, date]:
        return self.first, self.last

    def in_parts(self, length: int) -> Iterator["Days"]:
        """Yield these days in ranges of at most `length`."""
        for first in list(self)[::length]:
            yield Days(first, min(first + timedelta(length - 1), self.last))

    def period(self, zone: tzinfo) -> Period:
        """Return the time that these days cover in a zone."""
        return Period(day_start(self.first, zone), day_start(self.last + timedelta(1), zone))


def in_bounds(column: InstrumentedAttribute[datetime]) -> ColumnElement[bool]:
    """Return the condition of `Period.holds` for a query that is built once, and run with many."""
    return (column >= bindparam("start")) & (column < bindparam("end"))


def day_start(day: date, zone: tzinfo) -> datetime:
    """Return the moment at which a drinking day begins in a zone."""
    return moment(day_span_s(day, zone)[0])


def day_of_hour(end: datetime, zone: tzinfo) -> date:
    """Return the drinking day that the hour up to `end` mostly lies in."""
    return day_of((end - timedelta(minutes=30)).timestamp(), zone)


def choose_days(
    first: date | None, last: date | None, zone: tzinfo, default_days: int, max_days: int
) -> Days:
    """Return the range of days that a request asks for, refusing one of over `max_days`.

    Without `last` it ends today, and without `first` it is `default_days` long.
    """
    today = day_of(now().timestamp(), zone)
    last = last or max(today, first or today)
    first = first or last - timedelta(default_days - 1)
    if last < first:
        raise InvalidError("`to` lies before `from`.")
    if (last - first).days >= max_days:
        raise InvalidError(
            f"That is {(last - first).days + 1:,} days, and the limit is {max_days}."
        )
    return Days(first, last)


def weeks_up_to(last: date, weeks: int) -> Days:
    """Return so many weeks, each from a Monday. The final one ends on `last`."""
    return Days(last - timedelta(last.weekday() + 7 * (weeks - 1)), last)


def hour_start(time: datetime, zone: tzinfo) -> datetime:
    """Return the start of the hour that a time lies in, by the clock of a zone."""
    local = time.astimezone(zone_at(zone, time.timestamp()))
    return local.replace(minute=0, second=0, microsecond=0).astimezone(UTC)


def now() -> datetime:
    """Return the current time in UTC."""
    return datetime.now(UTC)


def check_clock(name: str, time: datetime) -> None:
    """Refuse a time that is implausibly old or in the future. `name` is the field it came in."""
    if not moment(FIRST_DATE_S) <= time <= now() + CLOCK_TOLERANCE:
        raise InvalidError(
            f"{name} is in {time:%B %Y}, but it must lie between September 2001 and a day from"
            " now. Check the date, and the phone's clock."
        )


def moment(time_s: float) -> datetime:
    """Convert seconds since 1970 to a time in UTC."""
    return datetime.fromtimestamp(time_s, UTC)


def epoch_s(time: SQLColumnExpression[Any]) -> ColumnElement[float]:
    """Return the SQL expression for a time in seconds since 1970."""
    return func.date_part("epoch", time, type_=Double)


def as_ranges(spans_s: Floats) -> MultiRange[datetime]:
    """Convert spans in seconds since 1970 to a PostgreSQL multirange."""
    return MultiRange([Range(moment(start), moment(end), bounds="[]") for start, end in spans_s])


def ranges_as_text(spans_s: Floats) -> str:
    """Write spans as a multirange for `ranges_in_sql`. As text it is sent several times faster."""
    ends = np.datetime_as_string((1e6 * spans_s).round().astype("datetime64[us]"), timezone="UTC")
    return "{" + ",".join(f"[{start},{end}]" for start, end in ends.tolist()) + "}"


def ranges_in_sql(text: str | BindParameter[str]) -> ColumnElement[Any]:
    """Return a multirange in a query, from `ranges_as_text` or a parameter for that."""
    return cast(type_coerce(text, Text), TSTZMULTIRANGE)


def as_spans(periods: Iterable[tuple[datetime | None, datetime | None]]) -> Floats:
    """Convert pairs of times to merged spans in seconds since 1970, leaving out open ones."""
    seconds = [(start.timestamp(), end.timestamp()) for start, end in periods if start and end]
    return spans.union(np.reshape(seconds, (-1, 2)))
