"""The cookie that holds a sign-in, and the proof that a form came from these pages."""

import hmac

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from services.api.pages.forms import Form, read_form
from services.study.access import sign_ins
from services.study.access.permissions import Caller
from services.study.infra.errors import ForbiddenError

_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def secret_of(request: Request) -> str:
    return request.cookies.get(_name(request), "")


def set_secret(request: Request, response: Response, secret: str) -> None:
    response.set_cookie(_name(request), secret, secure=_is_secure(request), httponly=True)


def proof_of(secret: str) -> str:
    """Every form carries it. Another site cannot know it."""
    return hmac.digest(secret.encode(), b"form", "sha256").hex()


async def checked_form(request: Request) -> Form:
    if not secret_of(request):
        raise ForbiddenError(
            "Your browser kept no cookie. Allow cookies, and use an https:// address:"
            " plain HTTP works only on the server's own machine."
        )
    form, proof = await read_form(request), proof_of(secret_of(request))
    foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if foreign or not hmac.compare_digest(form.text("proof").encode(), proof.encode()):
        raise ForbiddenError("That form is out of date, or came from elsewhere. Load it again.")
    request.state.form = form
    return form


async def signed_in(request: Request) -> None:
    """Someone with several roles acts in the one that they have in the path's study."""

    def resume() -> list[Caller]:
        with request.app.state.backend.transaction() as work:
            return sign_ins.resume(work, secret_of(request))

    callers = request.state.callers = await run_in_threadpool(resume)
    theirs = (c for c in callers if str(c.study_id) == request.path_params.get("study_id"))
    request.state.caller = next(theirs, callers[0])
    if request.method == "POST":
        await checked_form(request)


def _is_secure(request: Request) -> bool:
    """Safari keeps no secure cookie from plain HTTP, even on this machine."""
    return request.url.scheme == "https" or request.url.hostname not in _LOOPBACK


def _name(request: Request) -> str:
    """Ports share their cookies, so two servers on one machine need two names."""
    return "__Host-swaylog" if _is_secure(request) else f"swaylog-{request.url.port}"
