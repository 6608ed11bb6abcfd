"""Render pages, redirects and errors.

A form posts to its page's path plus a verb, such as `settings/save`. Whether it succeeds or is
refused, that page is shown next.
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
from services.study.collectors.beiwe import settings as beiwe_settings
from services.study.infra.times import now

HOME = "/staff/"

MAX_NEXT = 1000
"""The longest address to which signing in leads back."""

_SHOWN_ON_THE_FORM = (409, 413, 422, 429)

_templates = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= wording.FILTERS
_templates.globals |= {
    "labels": wording.LABELS,
    "reading_sources": wording.READING_SOURCES,
    "time_zones": time_zones,
    "now": now,
    "beiwe_notice": beiwe_settings.NOTICE,
}


class Refusal(NamedTuple):
    """An error to show on a page, with the wrong rows if it came from an import."""

    status: int
    detail: str
    rows: list[dict[str, Any]]


def render(request: Request, template: str, **context: Any) -> Response:
    """Render a template with the context that every page needs, and set any missing cookie."""
    secret, state = cookies.secret_of(request) or new_secret(), request.scope.get("state", {})
    refused: Refusal | None = state.get("refusal")
    settings = request.app.state.backend.settings
    defaults = {
        "study": None,
        "path": request.scope["path"],
        "query": request.query_params,
        "caller": state.get("caller"),
        "proof": cookies.csrf_token_of(secret),
        "idle_minutes": settings.idle_minutes,
        "has_single_sign_on": settings.oidc_issuer is not None,
        "refusal": refused,
        "sent": state.get("form") if refused else None,
    }
    html = _templates.get_template(f"{template}.html").render(defaults | context)
    response = HTMLResponse(html, refused.status if refused else 200)
    if not cookies.secret_of(request):
        cookies.set_secret(request, response, secret)
    return response


def redirect(path: str, **query: str) -> Response:
    """Redirect the browser to a page."""
    return RedirectResponse(quote(path) + (f"?{urlencode(query)}" if query else ""), 303)


def redirect_back(request: Request, **query: str) -> Response:
    """Redirect to the posted form's page, which then says that it worked."""
    page, _, verb = request.scope["path"].rpartition("/")
    return redirect(page, **query, done=verb)


def redirect_on(page: str) -> Response:
    """Redirect to the page that someone wanted before signing in, if it is a study's."""
    return RedirectResponse(page if page.startswith(f"{HOME}studies/") else HOME, 303)


def redirect_by_way_of(request: Request, step: str) -> Response:
    """Redirect to a step of signing in, which then leads back to the request's page."""
    page = quote(_page_of(request))
    if page == HOME:
        return redirect(HOME + step)
    whole = f"{page}?{request.query_params}".removesuffix("?")
    return redirect(HOME + step, next=whole if len(whole) <= MAX_NEXT else page)


def error_response(
    request: Request,
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    errors: list[dict[str, Any]] | None = None,
) -> Response:
    """Build the reply to an error, as `problems.problem` does for the API.

    It is the sign-in page for a 401, the form again if the user can correct it, and otherwise the
    error page.
    """
    if status == 401:
        return redirect_by_way_of(request, "sign-in")
    detail = "Nothing was imported. Correct these rows." if errors else wording.with_labels(detail)
    request.state.refusal = Refusal(status, detail, errors or [])
    if request.method == "POST" and status in _SHOWN_ON_THE_FORM:
        return _RefusedFormPage(request, _page_of(request))
    return render(request, "error", title=HTTPStatus(status).phrase)


def _page_of(request: Request) -> str:
    path: str = request.scope["path"]
    return path.rpartition("/")[0] if request.method == "POST" else path


class _RefusedFormPage(Response):
    """A reply that shows a refused form's page again, with the error and what was typed.

    It runs the page's GET as a new request, since the refused one's transaction was rolled back.
    """

    def __init__(self, request: Request, path: str) -> None:
        super().__init__()
        self._app, self._path = request.app, path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app({**scope, "method": "GET", "path": self._path}, receive, send)
