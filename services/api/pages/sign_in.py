"""The pages that sign in by a password, an invitation or a token, and sign out."""

from collections.abc import Sequence

from fastapi import APIRouter, Depends, Request, Response

from services.api.dependencies import TheBackend
from services.api.pages import cookies
from services.api.pages.forms import Form, TheForm
from services.api.pages.rendering import HOME, redirect_back, redirect_on, render
from services.api.roles import AnyStaff
from services.study.access import guessing, passwords, sign_ins, tokens
from services.study.access.passwords import PasswordCheck
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import (
    ForbiddenError,
    InvalidError,
    RateLimitError,
    StudyError,
    UnauthenticatedError,
)
from services.study.tables import Study

public, router = APIRouter(), APIRouter()

CHECKED = [Depends(cookies.checked_form)]


@public.get("/sign-in")
def view_sign_in(request: Request) -> Response:
    return render(request, "sign_in")


@public.post("/sign-in/password", dependencies=CHECKED)
def sign_in(request: Request, form: TheForm, backend: TheBackend) -> Response:
    with backend.transaction() as work:
        check = _check_password(request, work, form.text("email"), form)
        if check.members:
            callers = [*map(sign_ins.as_caller, check.members)]
            return start_sign_in(request, work, callers, form.text("next"))
    raise _refusal(check, "The email or the password is wrong.")


@public.post("/sign-in/token", dependencies=CHECKED)
def sign_in_as_administrator(request: Request, form: TheForm, backend: TheBackend) -> Response:
    with backend.transaction() as work:
        caller = _by_token(work, form.text("token").strip())
        if caller.role != "administrator":
            raise InvalidError("That is not an administrator's token. Staff use a password.")
        return start_sign_in(request, work, [caller], form.text("next"))


@public.get("/demo/{token}")
def open_demo(request: Request, token: str, backend: TheBackend) -> Response:
    """Sign in by a link that the demo printed.

    Such a link ends up in browser histories, so it works only for a simulated study.
    """
    with backend.transaction() as work:
        caller = _by_token(work, token)
        if not (caller.staff_id and work.session.get_one(Study, caller.study_id).simulated):
            raise ForbiddenError("Such a link is only for the staff of a simulated study.")
        return start_sign_in(request, work, [caller])


@public.get("/invitations/{secret}")
def view_invitation(request: Request, secret: str, backend: TheBackend) -> Response:
    """Show the form that sets a password.

    Viewing it does not use the invitation up, since mail programs follow links by themselves.
    """
    with backend.transaction() as work:
        member = passwords.find_invited(work, secret)
        name = member.study.name
    return render(request, "invitation", member=member, name=name, shortest=passwords.MIN_LENGTH)


@public.post("/invitations/{secret}/accept", dependencies=CHECKED)
def accept_invitation(
    request: Request, secret: str, form: TheForm, backend: TheBackend
) -> Response:
    with backend.transaction() as work:
        member = passwords.find_invited(work, secret)
        passwords.accept_invitation(work, member, new_password(form))
        return start_sign_in(request, work, [sign_ins.as_caller(member)])


@router.get("/password")
def view_password(request: Request, _: AnyStaff) -> Response:
    return render(request, "password", shortest=passwords.MIN_LENGTH)


@router.post("/password/change")
def change_password(
    request: Request, caller: AnyStaff, form: TheForm, backend: TheBackend
) -> Response:
    """Change the password of every role that has it, also one that waits for a second factor."""
    password, secret = new_password(form), cookies.secret_of(request)
    with backend.transaction() as work:
        check = _check_password(request, work, caller.email or "", form)
        if check.members and not check.wait_s:  # a role that was not tried would keep the old one
            for member in check.members:
                passwords.set_password(work, member, password, keep=secret)
            sign_ins.record(work, check.members, "change_password")
            response = redirect_back(request)
            cookies.set_secret(request, response, sign_ins.renew(work, secret))
            return response
    raise _refusal(check, "The present password is wrong.")


@router.get("/sign-in/activity", status_code=204)
def note_activity(_: AnyStaff) -> None:
    """Postpone the idle sign-out. Any request does that, and this one does nothing else."""


@public.post("/sign-in/end", dependencies=CHECKED)
def sign_out(request: Request, backend: TheBackend) -> Response:
    with backend.transaction() as work:
        sign_ins.end(work, cookies.secret_of(request))
    return redirect_back(request)


def start_sign_in(
    request: Request, work: UnitOfWork, callers: Sequence[Caller], page: str = HOME
) -> Response:
    """Replace any earlier sign-in with a new one, and redirect to `page` if it is a study's."""
    sign_ins.end(work, cookies.secret_of(request))
    response = redirect_on(page)
    cookies.set_secret(request, response, sign_ins.begin(work, callers))
    browser = cookies.secret_of(request, "swaylog-browser") or tokens.new_secret()
    for staff_id in filter(None, (each.staff_id for each in callers)):
        guessing.remember_browser(work, staff_id, browser)
    cookies.set_secret(request, response, browser, "swaylog-browser", guessing.BROWSER_LIFETIME)
    return response


def _check_password(request: Request, work: UnitOfWork, email: str, form: Form) -> PasswordCheck:
    ip = request.client.host if request.client else ""
    client = guessing.Client(ip, cookies.secret_of(request, "swaylog-browser"))
    return passwords.check_password(work, email, form.text("password"), client)


def _refusal(check: PasswordCheck, wrong: str) -> StudyError:
    if check.wait_s:
        return RateLimitError(f"There were several wrong passwords. Try again in {check.wait_s} s.")
    return InvalidError(wrong)


def _by_token(work: UnitOfWork, token: str) -> Caller:
    try:
        return tokens.authenticate(work, token)
    except UnauthenticatedError as error:
        raise InvalidError(str(error)) from None


def new_password(form: Form) -> str:
    """Return the new password that was typed twice into a form."""
    if form.text("new_password") != form.text("repeated"):
        raise InvalidError("The two passwords differ.")
    return form.text("new_password")
