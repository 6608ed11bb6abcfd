"""The page that lists, makes and revokes the API tokens of a study's staff."""

from datetime import timedelta

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheStudy, Transaction, as_id
from services.api.pages.forms import TheForm
from services.api.pages.rendering import redirect_back, render
from services.api.roles import Manager
from services.study import tables
from services.study.access import issuers, permissions, staff, tokens
from services.study.infra.errors import InvalidError
from services.study.infra.paging import PageRequest
from services.study.infra.times import now

router = APIRouter(prefix="/studies/{study_id}/staff/tokens")

_LIFETIMES = {"30": "30 days", "90": "90 days", "365": "A year", "": "Until it is revoked"}
_MAX_OFFERED = 1000


@router.get("")
def view_tokens(
    request: Request, study: TheStudy, caller: Manager, work: Transaction, cursor: str | None = None
) -> Response:
    page = PageRequest(50, cursor, newest_first=True)
    members = staff.list_staff(work, study, PageRequest(_MAX_OFFERED)).items
    return render(
        request,
        "tokens",
        study=study,
        tokens=tokens.list_tokens(work, caller, page, study.id, only_staff=True),
        members={each.id: f"{each.email} ({each.role})" for each in members},
        lifetimes=_LIFETIMES,
    )


@router.post("/issue")
def issue_staff_token(
    request: Request, study: TheStudy, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    if (days := form.text("days")) not in _LIFETIMES:
        raise InvalidError("Choose how long the token lasts.")
    issued_by = issuers.for_new_credential(work, caller)
    member = permissions.find(work, caller, tables.Staff, as_id(form.text("staff_id")))
    expires_at = now() + timedelta(days=int(days)) if days else None
    _, secret = tokens.issue_token(work, member, expires_at, issued_by)
    return render(request, "token_secret", study=study, member=member, secret=secret)


@router.post("/revoke")
def revoke_token(
    request: Request, _: TheStudy, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    tokens.revoke(work, permissions.find(work, caller, tables.Token, as_id(form.text("token_id"))))
    return redirect_back(request)
