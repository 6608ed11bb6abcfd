"""The pages' cookies, the check of who is signed in, and the CSRF check of forms."""

import hmac
from datetime import timedelta
from typing import Literal

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from services.api.pages.forms import Form, read_form
from services.study.access import sign_ins
from services.study.infra.errors import ForbiddenError

Cookie = Literal["swaylog", "swaylog-browser", "swaylog-sso"]
"""The sign-in, the mark of a browser that has signed in before, and a single sign-on under way."""

_LOOPBACK = ("127.0.0.1", "::1", "localhost")


class SecondFactorNeededError(Exception):
    """The browser is signed in, but has yet to give a second factor for the page's study."""


def secret_of(request: Request, cookie: Cookie = "swaylog") -> str:
    """Return the secret in one of the request's cookies, or an empty string."""
    return request.cookies.get(_name(request, cookie), "")


def set_secret(
    request: Request,
    response: Response,
    secret: str,
    cookie: Cookie = "swaylog",
    lifetime: timedelta | None = None,
) -> None:
    """Set a cookie to this secret. Without a lifetime, it lasts until the browser is closed."""
    max_age = None if lifetime is None else int(lifetime.total_seconds())
    name = _name(request, cookie)
    response.set_cookie(name, secret, max_age, secure=_is_secure(request), httponly=True)


def csrf_token_of(secret: str) -> str:
    """Derive the CSRF token from the cookie's secret, which another site cannot know.

    Every form carries the token in its hidden field `proof`.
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

    def resume() -> sign_ins.Roles:
        with request.app.state.backend.transaction() as work:
            return sign_ins.resume(work, secret_of(request))

    roles, study_id = await run_in_threadpool(resume), request.path_params.get("study_id")
    theirs = [each for each in roles.open if str(each.study_id) == study_id]
    if not roles.open or any(str(each.study_id) == study_id for each in roles.waiting):
        raise SecondFactorNeededError
    request.state.roles, request.state.caller = roles, (theirs or roles.open)[0]
    if request.method == "POST":
        await checked_form(request)


def _is_secure(request: Request) -> bool:
    """Return whether the cookie is marked Secure: always, except over plain HTTP on loopback.

    Safari drops a Secure cookie that comes over plain HTTP, even from the same machine.
    """
    return request.url.scheme == "https" or request.url.hostname not in _LOOPBACK


def _name(request: Request, cookie: Cookie) -> str:
    """Return the cookie's name.

    Browsers share cookies between ports, so on loopback the port is part of the name.
    """
    return f"__Host-{cookie}" if _is_secure(request) else f"{cookie}-{request.url.port}"
