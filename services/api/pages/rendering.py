"""Replies that are pages.

A form posts to its page's path and one more word. Whether it is done or refused, that page is
shown next.
"""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.types import Receive, Scope, Send

from services.api.pages import cookies, wording
from services.api.schemas.fields import time_zones
from services.study.access.tokens import new_secret
from services.study.infra.times import now

HOME = "/staff/"

_SHOWN_ON_THE_FORM = (409, 413, 422, 429)

_templates = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= wording.FILTERS
_templates.globals |= {"labels": wording.LABELS, "time_zones": time_zones, "now": now}


class Refusal(NamedTuple):
    status: int
    detail: str
    rows: list[dict[str, Any]]


def render(request: Request, template: str, **context: Any) -> Response:
    secret, state = cookies.secret_of(request) or new_secret(), request.scope.get("state", {})
    refused: Refusal | None = state.get("refusal")
    usual = {
        "study": None,
        "path": request.scope["path"],
        "query": request.query_params,
        "caller": state.get("caller"),
        "callers": state.get("callers", ()),
        "proof": cookies.proof_of(secret),
        "idle_minutes": request.app.state.backend.settings.idle_minutes,
        "refusal": refused,
        "sent": state.get("form") if refused else None,
    }
    html = _templates.get_template(f"{template}.html").render(usual | context)
    response = HTMLResponse(html, refused.status if refused else 200)
    if not cookies.secret_of(request):
        cookies.set_secret(request, response, secret)
    return response


def go_to(path: str, **query: str) -> Response:
    return RedirectResponse(quote(path) + (f"?{urlencode(query)}" if query else ""), 303)


def done(request: Request) -> Response:
    """Back to the form's page, which says that it worked."""
    page, _, verb = request.scope["path"].rpartition("/")
    return go_to(page, done=verb)


def refusal(
    request: Request,
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    errors: list[dict[str, Any]] | None = None,
) -> Response:
    path = request.scope["path"]
    page = path.rpartition("/")[0] if request.method == "POST" else path
    if status == 401:
        return go_to(f"{HOME}sign-in", **({} if page == HOME else {"next": page}))
    detail = "Nothing was imported. Correct these rows." if errors else wording.with_labels(detail)
    request.state.refusal = Refusal(status, detail, errors or [])
    if request.method == "POST" and status in _SHOWN_ON_THE_FORM:
        return _PageAgain(request, page)
    return render(request, "error", title=HTTPStatus(status).phrase)


class _PageAgain(Response):
    """With the cause and what was typed. It is a request of its own, since the refused one's
    transaction has been undone."""

    def __init__(self, request: Request, path: str) -> None:
        super().__init__()
        self._app, self._path = request.app, path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app({**scope, "method": "GET", "path": self._path}, receive, send)
