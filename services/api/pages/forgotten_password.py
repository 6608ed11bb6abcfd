"""The pages that ask for a password's reset by mail, and that its link opens."""

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheBackend
from services.api.pages.forms import TheForm
from services.api.pages.rendering import redirect_back, render
from services.api.pages.sign_in import CHECKED, new_password, start_sign_in
from services.study.access import passwords, resets, sign_ins

public = APIRouter()


@public.get("/forgot")
def view_forgotten_password(request: Request, backend: TheBackend) -> Response:
    return render(request, "forgot", sends_mail=backend.settings.smtp_url is not None)


@public.post("/forgot/send", dependencies=CHECKED)
def request_reset(request: Request, form: TheForm, backend: TheBackend) -> Response:
    with backend.transaction() as work:
        ip = request.client.host if request.client else ""
        resets.request_reset(work, form.text("email"), ip)
    return redirect_back(request)


@public.get("/resets/{secret}")
def view_reset(request: Request, secret: str, backend: TheBackend) -> Response:
    """Show the form that sets a password. As with an invitation, that does not use the link up."""
    with backend.transaction() as work:
        email = resets.find_roles(work, secret)[0].email
    return render(request, "reset", email=email, shortest=passwords.MIN_LENGTH)


@public.post("/resets/{secret}/accept", dependencies=CHECKED)
def reset_password(request: Request, secret: str, form: TheForm, backend: TheBackend) -> Response:
    with backend.transaction() as work:
        members = resets.find_roles(work, secret)
        resets.reset_password(work, members, new_password(form))
        return start_sign_in(request, work, [*map(sign_ins.as_caller, members)])
