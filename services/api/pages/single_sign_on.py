"""The two steps of single sign-on: to the institution's provider, and back."""

from collections.abc import Awaitable
from datetime import timedelta
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from services.api.dependencies import TheBackend, public_url
from services.api.pages import cookies, openid
from services.api.pages.rendering import HOME, MAX_NEXT, Refusal, render
from services.api.pages.sign_in import start_sign_in
from services.study.access import sign_ins, staff
from services.study.access.tokens import new_secret
from services.study.infra.backend import Backend
from services.study.infra.errors import ForbiddenError, NotFoundError, UnavailableError

_LIFETIME = timedelta(minutes=15)


async def _require_provider(backend: TheBackend) -> None:
    if backend.settings.oidc_issuer is None:
        raise NotFoundError("Single sign-on is not set up on this server.")


public = APIRouter(prefix="/sso", dependencies=[Depends(_require_provider)])


@public.get("")
async def start_single_sign_on(
    request: Request,
    backend: TheBackend,
    page: Annotated[str, Query(alias="next", max_length=MAX_NEXT)] = "",
) -> Response:
    """Send the browser to the provider. It is a link, since a form may not lead to another host."""
    secret = new_secret()
    try:
        asking = openid.authorization_url(backend.settings, secret, _callback(request))
        response = RedirectResponse(await _without_turn(request, asking), 303)
    except (ForbiddenError, UnavailableError) as error:
        return _refused(request, error)
    cookies.set_secret(request, response, f"{secret}.{quote(page, '')}", "swaylog-sso", _LIFETIME)
    return response


@public.get("/callback")
async def finish_single_sign_on(request: Request, backend: TheBackend) -> Response:
    secret, _, page = cookies.secret_of(request, "swaylog-sso").partition(".")
    try:
        asking = openid.verified_email(
            backend.settings, secret, _callback(request), request.query_params
        )
        email = await _without_turn(request, asking)
        response = await run_in_threadpool(_sign_in, request, backend, email, unquote(page))
    except (ForbiddenError, UnavailableError) as error:
        return _refused(request, error)
    cookies.set_secret(request, response, "", "swaylog-sso", timedelta(0))
    return response


def _sign_in(request: Request, backend: Backend, email: str, page: str) -> Response:
    with backend.transaction() as work:
        if not (members := staff.roles_of(work, email)):
            raise ForbiddenError(f"No study has invited {email}. Ask the study's coordinator.")
        return start_sign_in(request, work, [*map(sign_ins.as_caller, members)], page)


async def _without_turn(request: Request, asking: Awaitable[str]) -> str:
    """Wait for the provider without a turn, so that a slow one holds up no other request."""
    request.state.turn.release()
    answer = await asking
    await request.state.turn.resume()
    return answer


def _callback(request: Request) -> str:
    return f"{public_url(request)}{HOME}sso/callback"


def _refused(request: Request, error: ForbiddenError | UnavailableError) -> Response:
    """Show the sign-in page again, with the cause."""
    status = 503 if isinstance(error, UnavailableError) else 403
    request.state.refusal = Refusal(status, str(error), [])
    return render(request, "sign_in")
