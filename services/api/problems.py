"""Turn every error into an RFC 9457 problem document, or under /fhir an OperationOutcome."""

import logging
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from psycopg.errors import ForeignKeyViolation
from pydantic import BaseModel, Field
from sqlalchemy import exc
from sqlalchemy.orm.exc import StaleDataError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from services.study.infra import errors
from services.study.infra.fields import MAX_ERRORS, describe_field

MEDIA_TYPE = "application/problem+json"
FHIR_TYPE = "application/fhir+json"

_log = logging.getLogger(__name__)

_STATUS: dict[type[Exception], int] = {
    errors.UnauthenticatedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.InvalidError: 422,
    errors.RateLimitError: 429,
    errors.UnavailableError: 503,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "10"},
    503: {"Retry-After": "10"},
}
_FHIR_CODES = {401: "login", 403: "forbidden", 404: "not-found", 422: "invalid", 503: "transient"}


class Problem(BaseModel):
    """An error, as an RFC 9457 problem document."""

    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(description="The cause, in words.", examples=["There is no such batch."])


_PROBLEM = {"$ref": "#/components/schemas/Problem"}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    key: {"description": text, "content": {MEDIA_TYPE: {"schema": _PROBLEM}}}
    for key, text in {"4XX": "Refused", "5XX": "Failed. Try again later"}.items()
}


def describe_problems(app: FastAPI) -> None:
    """Add the `Problem` schema to the OpenAPI document.

    This is done by hand, since FastAPI would list a response model under application/json.
    """
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        document["components"]["schemas"]["Problem"] = Problem.model_json_schema()
        return document

    vars(app)["openapi"] = openapi


def problem(
    request: Request,
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    **more: Any,
) -> JSONResponse:
    """Build the reply to an error. `more` adds fields to the problem document."""
    printable, headers = detail.encode(errors="replace").decode(), headers or _HEADERS.get(status)
    if request.scope["path"].startswith("/fhir/"):
        issue = {"code": _FHIR_CODES.get(status, "processing"), "diagnostics": printable}
        outcome = {"resourceType": "OperationOutcome", "issue": [{"severity": "error", **issue}]}
        return JSONResponse(outcome, 400 if status == 422 else status, headers, FHIR_TYPE)
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=printable)
    return JSONResponse(body.model_dump() | more, status, headers, MEDIA_TYPE)


def handle_errors(
    app: FastAPI,
    reply: Callable[..., Response] = problem,
    unrouted: str = "There is no such route. /docs lists them.",
) -> None:
    """Install the exception handlers on an app.

    `reply` builds each response, and takes the same arguments as `problem`. `unrouted` is the
    message for a path that has no route.
    """

    async def refused(request: Request, error: Exception) -> Response:
        return reply(request, _STATUS[type(error)], str(error))

    async def database_down(request: Request, error: Exception) -> Response:
        _log.error("The database is not answering: %s", type(error).__name__)
        return reply(request, 503, "The database is not answering. Send the request again later.")

    async def deleted_meanwhile(request: Request, error: Exception) -> Response:
        if isinstance(error, exc.IntegrityError) and not isinstance(
            error.orig, ForeignKeyViolation
        ):
            raise error
        return reply(request, 404, "The record was deleted while this request ran.")

    for kind in _STATUS:
        app.add_exception_handler(kind, refused)
    for outage in (exc.OperationalError, exc.InterfaceError, exc.TimeoutError):
        app.add_exception_handler(outage, database_down)
    for race in (exc.IntegrityError, exc.NoResultFound, StaleDataError):
        app.add_exception_handler(race, deleted_meanwhile)

    @app.exception_handler(errors.RowsError)
    async def wrong_rows(request: Request, error: errors.RowsError) -> Response:
        rows = [{"row": number, "detail": cause} for number, cause in error.by_row.items()]
        return reply(request, 422, str(error), errors=rows)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return reply(
            request, 422, " ".join(map(_describe_request_error, error.errors()[:MAX_ERRORS]))
        )

    @app.exception_handler(HTTPException)
    async def http(request: Request, error: HTTPException) -> Response:
        detail = unrouted if error.status_code == 404 else str(error.detail)
        return reply(request, error.status_code, detail, error.headers)

    @app.exception_handler(ClientDisconnect)
    async def cut_off(request: Request, _: ClientDisconnect) -> Response:
        return reply(request, 400, "The connection closed before the body was complete.")

    @app.exception_handler(Exception)
    async def failed(request: Request, _: Exception) -> Response:
        detail = "Swaylog failed on this request. The cause is in the server's log."
        return reply(request, 500, detail)


def _describe_request_error(error: dict[str, Any]) -> str:
    if error["type"] == "json_invalid":
        return f"The body is not valid JSON: {error['ctx']['error']}."
    if isinstance(error.get("input"), bytes):
        return "The body must be JSON, sent with Content-Type: application/json."
    return describe_field(error["loc"][1:] or error["loc"], error["msg"])
