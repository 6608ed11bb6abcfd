"""FastAPI dependencies: the caller, a transaction, and the records that the caller may see."""

import io
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any
from uuid import UUID

from fastapi import Depends, Path, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from services.api.schemas.fields import Day, DayOrTime
from services.study.access import audit, permissions, tokens
from services.study.access.permissions import Caller
from services.study.infra.backend import Backend, UnitOfWork
from services.study.infra.errors import InvalidError, NotFoundError, UnauthenticatedError
from services.study.infra.paging import PageRequest
from services.study.infra.times import Period
from services.study.tables import AuditKind, Batch, Participant, Record, Staff, Study

MAX_PAGE = 1000

_bearer = HTTPBearer(auto_error=False, description="An administrator's, staff's or device's token.")
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(_backend)]


def authenticate(request: Request, bearer: Bearer) -> Caller:
    """Identify the caller by the bearer token in the Authorization header."""
    if bearer is None:
        raise UnauthenticatedError("Send a token in the header `Authorization: Bearer TOKEN`.")
    return _caller(request, bearer.credentials)


def device_in_path(request: Request, token: str) -> Caller:
    """Identify a device by the token in the path, for apps that cannot send a header."""
    caller = _caller(request, token)
    caller.require("device")
    return caller


def _caller(request: Request, token: str) -> Caller:
    """Look up a token's caller, and apply the rate limit if it is a device.

    The lookup is apart from the request's transaction, so a slow upload holds no connection.
    """
    with request.app.state.backend.lookup() as work:
        caller = tokens.authenticate(work, token)
    request.state.caller = caller
    if caller.device_id:
        request.app.state.rate_limit.take(caller.device_id)
    return caller


async def _the_caller(request: Request) -> Caller:
    """Return the caller that the router has authenticated, by a token or by the pages' cookie."""
    caller: Caller = request.state.caller
    return caller


async def read_body(request: Request) -> bytes:
    """Read the whole request body. Starlette's `body()` would hold a large one in memory twice."""
    body = io.BytesIO()
    async for chunk in request.stream():
        body.write(chunk)
    return body.getvalue()


def _transaction(backend: TheBackend, request: Request) -> Iterator[UnitOfWork]:
    """Open the request's transaction, and audit the records that the route accessed.

    The audit events are written here, and a phone is blinded here, so that no route can forget.
    """
    caller: Caller | None = getattr(request.state, "caller", None)
    with backend.transaction(blinded=bool(caller and not caller.sees_estimates)) as work:
        yield work
        action = request.scope["route"].name
        audit.record(work, request.state.caller, _kind_of(request, action), action)


def _kind_of(request: Request, action: str) -> AuditKind:
    if request.method != "GET" and not action.startswith("search_"):
        return "change"
    as_file = "csv" in request.query_params.get("format", request.headers.get("accept", ""))
    return "export" if as_file or action.startswith(("export_", "download_")) else "read"


def public_url(request: Request) -> str:
    """Return the server's public address: the configured one, or else the request's."""
    return str(request.app.state.backend.settings.public_url or request.base_url).rstrip("/")


def as_id(text: str) -> UUID:
    """Parse a record's id. Text that is not a UUID names no record, so it is a 404."""
    try:
        return UUID(text)
    except ValueError:
        raise NotFoundError("There is no such record. Ids are UUIDs.") from None


Body = Annotated[bytes, Depends(read_body)]
"""Declare it before any record or `Transaction`, or a slow upload would hold a connection."""
TheCaller = Annotated[Caller, Depends(_the_caller)]
# With this scope the commit comes before the reply, so a failed one is never acknowledged.
Transaction = Annotated[UnitOfWork, Depends(_transaction, scope="function")]


def visible(table: type[Record], name: str) -> Any:
    """Make a dependency that loads the record whose id is the path parameter `name`.

    A record that the caller may not see is a 404.
    """

    def find(work: Transaction, caller: TheCaller, record_id: str = Path(alias=name)) -> Record:
        return permissions.find(work, caller, table, as_id(record_id))

    return Depends(find)


TheStudy = Annotated[Study, visible(Study, "study_id")]


def _released_study(backend: TheBackend, caller: TheCaller, study_id: str) -> Study:
    with backend.lookup() as work:
        return permissions.find(work, caller, Study, as_id(study_id))


ReleasedStudy = Annotated[Study, Depends(_released_study)]
"""The study, for a route that waits for another server and so has no `Transaction`."""
TheBatch = Annotated[Batch, visible(Batch, "batch_id")]
TheMember = Annotated[Staff, visible(Staff, "staff_id")]
TheParticipant = Annotated[Participant, visible(Participant, "participant_id")]


async def _page(
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = PageRequest.limit,
    cursor: Annotated[str | None, Query(description="The last page's `next`.")] = None,
) -> PageRequest:
    return PageRequest(limit, cursor)


async def _period(
    participant: TheParticipant,
    start: Annotated[
        DayOrTime | None,
        Query(alias="from", description="A time, or a date in the participant's zone."),
    ] = None,
    end: Annotated[
        DayOrTime | None,
        Query(alias="to", description="Up to and without a time, or through the whole of a date."),
    ] = None,
) -> Period:
    def local(value: date | datetime, days_later: int) -> datetime:
        if not isinstance(value, datetime):
            value = datetime.combine(value + timedelta(days_later), time())
        return value if value.tzinfo else value.replace(tzinfo=participant.zone)

    period = Period(local(start, 0) if start else None, local(end, 1) if end else None)
    if period.start and period.end and period.end < period.start:
        raise InvalidError("`to` lies before `from`.")
    return period


Paging = Annotated[PageRequest, Depends(_page)]
During = Annotated[Period, Depends(_period)]
FirstDay = Annotated[Day | None, Query(alias="from")]
LastDay = Annotated[Day | None, Query(alias="to", description="It is included.")]
