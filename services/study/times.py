"""Between the database's moments and the seconds since 1970 that gaitcore works in."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import ColumnElement, and_, true
from sqlalchemy.dialects.postgresql.ranges import MultiRange, Range
from sqlalchemy.orm import InstrumentedAttribute

from gaitcore import spans
from gaitcore.arrays import Floats
from gaitcore.recording import FIRST_DATE_S
from services.study.errors import InvalidError

CLOCK_TOLERANCE = timedelta(days=1)
"""How far ahead of the server's clock anything may be dated."""

CLOCK_SLACK = timedelta(minutes=15)
"""How far ahead it may be without remark."""


@dataclass(frozen=True)
class Period:
    """From `start` up to, and without, `end`. Either may be open."""

    start: datetime | None = None
    end: datetime | None = None

    def holds(self, column: InstrumentedAttribute[datetime]) -> ColumnElement[bool]:
        return and_(
            column >= self.start if self.start else true(),
            column < self.end if self.end else true(),
        )


def now() -> datetime:
    return datetime.now(UTC)


def check_clock(name: str, time: datetime) -> None:
    if not moment(FIRST_DATE_S) <= time <= now() + CLOCK_TOLERANCE:
        raise InvalidError(
            f"{name} is in {time:%B %Y}, but it must lie between September 2001 and a day from"
            " now. Check the date, and the phone's clock."
        )


def moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def as_ranges(spans_s: Floats) -> MultiRange[datetime]:
    return MultiRange([Range(moment(start), moment(end), bounds="[]") for start, end in spans_s])


def as_spans(periods: Iterable[tuple[datetime | None, datetime | None]]) -> Floats:
    seconds = [(start.timestamp(), end.timestamp()) for start, end in periods if start and end]
    return spans.union(np.reshape(seconds, (-1, 2)))
