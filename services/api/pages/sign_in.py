"""The pages that sign in by a password, an invitation or a token, and sign out."""

from collections.abc import Sequence

from fastapi import APIRouter, Depends, Request, Response

from services.api.dependencies import TheBackend, Transaction
from services.api.pages import cookies
from services.api.pages.forms import Form, TheForm
from services.api.pages.rendering import HOME, redirect, redirect_back, render
from services.api.roles import AnyStaff
from services.study.access import passwords, sign_ins, tokens
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ForbiddenError, InvalidError, UnauthenticatedError
from services.study.tables import Study

public, router = APIRouter(), APIRouter()

_CHECKED = [Depends(cookies.checked_form)]


@public.get("/sign-in")
def view_sign_in(request: Request) -> Response:
    return render(request, "sign_in")


@public.post("/sign-in/password", dependencies=_CHECKED)
def sign_in(request: Request, form: TheForm, backend: TheBackend) -> Response:
    with backend.transaction() as work:
        if members := passwords.members_with_password(
            work, form.text("email"), form.text("password")
        ):
            return _start_sign_in(
                request, work, [*map(sign_ins.as_caller, members)], form.text("next")
            )
    raise InvalidError("The email or the password is wrong.")


@public.post("/sign-in/token", dependencies=_CHECKED)
def sign_in_as_administrator(request: Request, form: TheForm, backend: TheBackend) -> Response:
    with backend.transaction() as work:
        caller = _by_token(work, form.text("token").strip())
        if caller.role != "administrator":
            raise InvalidError("That is not an administrator's token. Staff use a password.")
        return _start_sign_in(request, work, [caller], form.text("next"))


@public.get("/demo/{token}")
def open_demo(request: Request, token: str, backend: TheBackend) -> Response:
    """Sign in by a link that the demo printed.

    Such a link ends up in browser histories, so it works only for a simulated study.
    """
    with backend.transaction() as work:
        caller = _by_token(work, token)
        if not (caller.staff_id and work.session.get_one(Study, caller.study_id).simulated):
            raise ForbiddenError("Such a link is only for the staff of a simulated study.")
        return _start_sign_in(request, work, [caller])


@public.get("/invitations/{secret}")
def view_invitation(request: Request, secret: str, backend: TheBackend) -> Response:
    """Show the form that sets a password.

    Viewing it does not use the invitation up, since mail programs follow links by themselves.
    """
    with backend.transaction() as work:
        member = passwords.find_invited(work, secret)
        name = work.session.get_one(Study, member.study_id).name
    return render(request, "invitation", member=member, name=name, shortest=passwords.MIN_LENGTH)


@public.post("/invitations/{secret}/accept", dependencies=_CHECKED)
def accept_invitation(
    request: Request, secret: str, form: TheForm, backend: TheBackend
) -> Response:
    with backend.transaction() as work:
        member = passwords.find_invited(work, secret)
        passwords.set_password(work, member, _new_password(form))
        return _start_sign_in(request, work, [sign_ins.as_caller(member)])


@router.get("/password")
def view_password(request: Request, _: AnyStaff) -> Response:
    return render(request, "password", shortest=passwords.MIN_LENGTH)


@router.post("/password/change")
def change_password(
    request: Request, caller: AnyStaff, form: TheForm, backend: TheBackend
) -> Response:
    password = _new_password(form)
    with backend.transaction() as work:
        if members := passwords.members_with_password(
            work, caller.email or "", form.text("password")
        ):
            for member in members:
                passwords.set_password(work, member, password)
            secret = sign_ins.begin(work, [*map(sign_ins.as_caller, members)])
            response = redirect_back(request)
            cookies.set_secret(request, response, secret)
            return response
    raise InvalidError("The present password is wrong.")


@router.get("/sign-in/activity", status_code=204)
def note_activity(_: AnyStaff) -> None:
    """Postpone the idle sign-out. Any request does that, and this one does nothing else."""


@router.post("/sign-in/end")
def sign_out(request: Request, _: AnyStaff, work: Transaction) -> Response:
    sign_ins.end(work, cookies.secret_of(request))
    return redirect_back(request)


def _start_sign_in(
    request: Request, work: UnitOfWork, callers: Sequence[Caller], page: str = HOME
) -> Response:
    """Replace any earlier sign-in with a new one, and redirect to `page` if it is a study's."""
    sign_ins.end(work, cookies.secret_of(request))
    response = redirect(page if page.startswith(f"{HOME}studies/") else HOME)
    cookies.set_secret(request, response, sign_ins.begin(work, callers))
    return response


def _by_token(work: UnitOfWork, token: str) -> Caller:
    try:
        return tokens.authenticate(work, token)
    except UnauthenticatedError as error:
        raise InvalidError(str(error)) from None


def _new_password(form: Form) -> str:
    if form.text("new_password") != form.text("repeated"):
        raise InvalidError("The two passwords differ.")
    return form.text("new_password")
