"""The page on which staff choose their mail and coordinators read its log, and a mail's link."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from services.api.dependencies import TheStudy, Transaction, as_id
from services.api.pages.forms import TheForm
from services.api.pages.rendering import HOME, redirect_back, render
from services.api.roles import AnyStaff
from services.api.schemas.staff import MailChoice
from services.study.infra.paging import PageRequest
from services.study.notices import follow_ups, mail

router = APIRouter(prefix="/studies/{study_id}")


@router.get("/mail")
def view_mail(
    request: Request,
    study: TheStudy,
    caller: AnyStaff,
    work: Transaction,
    cursor: str | None = None,
) -> Response:
    page = PageRequest(25, cursor, newest_first=True)
    return render(
        request,
        "mail",
        study=study,
        sends_mail=work.settings.smtp_url is not None,
        choice=mail.choice_of(work, caller) if caller.staff_id else None,
        digest_at=mail.DIGEST_AT,
        log=None if caller.role == "clinician" else mail.list_deliveries(work, study, page),
    )


@router.post("/mail/save")
def choose_mail(
    request: Request, _: TheStudy, caller: AnyStaff, form: TheForm, work: Transaction
) -> Response:
    mail.choose(work, caller, mail.Choice(**dict(form.parsed(MailChoice))))
    return redirect_back(request)


@router.get("/alerts/{alert_id}")
def open_alert(alert_id: str, _: TheStudy, caller: AnyStaff, work: Transaction) -> Response:
    """Go to an alert's own night. This address keeps the person and the date out of a mail."""
    alert = follow_ups.find_alert(work, caller, as_id(alert_id))
    person = f"{HOME}studies/{alert.participant.study_id}/participants/{alert.participant_id}"
    return RedirectResponse(f"{person}?night={alert.day}#night", 303)
