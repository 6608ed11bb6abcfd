"""Every error leaves as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from sqlalchemy import exc
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from services.study import errors

MEDIA_TYPE = "application/problem+json"

_log = logging.getLogger(__name__)

_STATUS: dict[type[Exception], int] = {
    errors.UnauthenticatedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.InvalidError: 422,
    errors.TooFastError: 429,
    errors.UnavailableError: 503,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "10"},
    503: {"Retry-After": "10"},
}
_MOST_FAULTS = 10


class Problem(BaseModel):
    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(description="The cause, in words.", examples=["There is no such batch."])


PROBLEMS: dict[int | str, dict[str, Any]] = {
    key: {"description": text, "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
    for key, text in {"4XX": "Refused", "5XX": "Failed. Try again later"}.items()
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    printable = detail.encode(errors="replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=printable)
    return JSONResponse(body.model_dump(), status, headers or _HEADERS.get(status), MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    async def refused(_: Request, error: Exception) -> JSONResponse:
        return problem(_STATUS[type(error)], str(error))

    async def database_down(_: Request, error: Exception) -> JSONResponse:
        _log.error("The database is not answering: %s", type(error).__name__)
        return problem(503, "The database is not answering. Send the request again later.")

    for kind in _STATUS:
        app.add_exception_handler(kind, refused)
    for outage in (exc.OperationalError, exc.InterfaceError, exc.TimeoutError):
        app.add_exception_handler(outage, database_down)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        return problem(422, " ".join(map(_describe, error.errors()[:_MOST_FAULTS])))

    @app.exception_handler(HTTPException)
    async def http(_: Request, error: HTTPException) -> JSONResponse:
        unrouted = "There is no such route. /docs lists them."
        detail = unrouted if error.status_code == 404 else str(error.detail)
        return problem(error.status_code, detail, error.headers)

    @app.exception_handler(ClientDisconnect)
    async def cut_off(_: Request, __: ClientDisconnect) -> JSONResponse:
        return problem(400, "The connection closed before the body was complete.")

    @app.exception_handler(Exception)
    async def failed(_: Request, __: Exception) -> JSONResponse:
        return problem(500, "Swaylog failed on this request. The cause is in the server's log.")


def _describe(fault: dict[str, Any]) -> str:
    if fault["type"] == "json_invalid":
        return f"The body is not valid JSON: {fault['ctx']['error']}."
    if isinstance(fault.get("input"), bytes):
        return "The body must be JSON, sent with Content-Type: application/json."
    field = ".".join(str(part)[:60] for part in fault["loc"][1:]) or fault["loc"][0]
    return f"{field}: {fault['msg'].removeprefix('Value error, ').rstrip('.')}."
