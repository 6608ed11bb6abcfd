"""Lists in pages.

A cursor names the last item of a page, so new records neither shift nor repeat any.
"""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar
from uuid import UUID

from sqlalchemy import Select, func, literal, select, tuple_
from sqlalchemy.orm import InstrumentedAttribute

from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError

T = TypeVar("T")


@dataclass(frozen=True)
class PageRequest:
    """Which page of a list to fetch: its size, where it starts, and the order."""

    limit: int = 100
    cursor: str | None = None
    newest_first: bool = False


@dataclass(frozen=True)
class Page(Generic[T]):
    """One page of a list. `next` is the cursor of the following page, or None on the last."""

    items: list[T]
    next: str | None


def paginate(
    work: UnitOfWork,
    query: Select[T],
    request: PageRequest,
    time: InstrumentedAttribute[datetime],
    tiebreak: InstrumentedAttribute[UUID],
) -> Page[T]:
    """Return one page of a query's results, ordered by `time` and then by `tiebreak`."""
    if request.cursor:
        position, last = (
            tuple_(time, tiebreak),
            tuple_(*map(literal, decode_cursor(request.cursor))),
        )
        query = query.where(position < last if request.newest_first else position > last)
    order = (time.desc(), tiebreak.desc()) if request.newest_first else (time, tiebreak)
    query = query.order_by(*order).limit(request.limit + 1)
    rows = work.session.execute(query.add_columns(time, tiebreak)).all()
    items = [row[0] for row in rows[: request.limit]]
    if len(rows) <= request.limit:
        return Page(items, None)
    _, last_time, last_id = rows[request.limit - 1]
    return Page(items, cursor_after(last_time, last_id))


def count_of(work: UnitOfWork, query: Select[Any]) -> int:
    """Return the number of rows that a query gives."""
    return work.session.scalar(select(func.count()).select_from(query.subquery())) or 0


def cursor_after(time: datetime, record_id: UUID) -> str:
    """Return the cursor of the page that follows the record with this time and id."""
    position = f"{time.isoformat()} {record_id.hex}"
    return base64.urlsafe_b64encode(position.encode()).decode().rstrip("=")


def iter_pages(
    work: UnitOfWork,
    query: Select[T],
    time: InstrumentedAttribute[datetime],
    tiebreak: InstrumentedAttribute[UUID],
    size: int = 500,
) -> Iterator[list[T]]:
    """Yield all of a query's results page by page, so that only one page is in memory."""
    page = paginate(work, query, PageRequest(size), time, tiebreak)
    yield page.items
    while page.next:
        page = paginate(work, query, PageRequest(size, page.next), time, tiebreak)
        yield page.items


def decode_cursor(cursor: str) -> tuple[datetime, UUID]:
    """Return the time and the id that a cursor names."""
    try:
        time, record_id = base64.urlsafe_b64decode(cursor + "==").decode().split()
        return datetime.fromisoformat(time), UUID(record_id)
    except ValueError:
        raise InvalidError("The cursor is not the `next` value of an earlier page.") from None
