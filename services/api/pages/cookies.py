"""The cookie that holds a sign-in, and the CSRF check of forms."""

import hmac

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from services.api.pages.forms import Form, read_form
from services.study.access import sign_ins
from services.study.access.permissions import Caller
from services.study.infra.errors import ForbiddenError

_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def secret_of(request: Request) -> str:
    """Return the secret in the request's cookie, or an empty string."""
    return request.cookies.get(_name(request), "")


def set_secret(request: Request, response: Response, secret: str) -> None:
    """Set the cookie to this secret."""
    response.set_cookie(_name(request), secret, secure=_is_secure(request), httponly=True)


def csrf_token_of(secret: str) -> str:
    """Derive the CSRF token from the cookie's secret, which another site cannot know.

    Every form carries the token in its hidden field `csrf_token`.
    """
    return hmac.digest(secret.encode(), b"form", "sha256").hex()


async def checked_form(request: Request) -> Form:
    """Read the posted form, and refuse it unless it passes the CSRF check."""
    if not secret_of(request):
        raise ForbiddenError(
            "Your browser kept no cookie. Allow cookies, and use an https:// address:"
            " plain HTTP works only on the server's own machine."
        )
    form, csrf_token = await read_form(request), csrf_token_of(secret_of(request))
    foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if foreign or not hmac.compare_digest(form.text("proof").encode(), csrf_token.encode()):
        raise ForbiddenError("That form is out of date, or came from elsewhere. Load it again.")
    request.state.form = form
    return form


async def signed_in(request: Request) -> None:
    """Identify the caller by the cookie, and run the CSRF check on a POST.

    Someone with several roles acts in the one that they have in the path's study.
    """

    def resume() -> list[Caller]:
        with request.app.state.backend.transaction() as work:
            return sign_ins.resume(work, secret_of(request))

    callers = request.state.callers = await run_in_threadpool(resume)
    theirs = (c for c in callers if str(c.study_id) == request.path_params.get("study_id"))
    request.state.caller = next(theirs, callers[0])
    if request.method == "POST":
        await checked_form(request)


def _is_secure(request: Request) -> bool:
    """Return whether the cookie is marked Secure: always, except over plain HTTP on loopback.

    Safari drops a Secure cookie that comes over plain HTTP, even from the same machine.
    """
    return request.url.scheme == "https" or request.url.hostname not in _LOOPBACK


def _name(request: Request) -> str:
    """Return the cookie's name.

    Browsers share cookies between ports, so on loopback the port is part of the name.
    """
    return "__Host-swaylog" if _is_secure(request) else f"swaylog-{request.url.port}"
