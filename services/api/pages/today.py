"""The list of studies, and each study's first page."""

from datetime import timedelta

from fastapi import APIRouter, Request, Response

from services.api.dependencies import LastDay, TheStudy, Transaction
from services.api.pages.caseload import PageNumber, view_caseload
from services.api.pages.forms import CodeSearch, TheForm
from services.api.pages.rendering import HOME, redirect, render
from services.api.roles import Administrator, AnyStaff
from services.api.schemas.studies import NewStudy
from services.study.infra.paging import PageRequest
from services.study.infra.times import choose_days
from services.study.notices import mail
from services.study.people import studies
from services.study.redcap import connections
from services.study.reporting import attention
from services.study.reporting.coverage import coverage_of
from services.study.reporting.first_steps import first_steps

router = APIRouter()

_DAYS, _PEOPLE, _STUDIES = 14, 25, 100


@router.get("/")
@router.get("/studies")
def view_studies(
    request: Request, caller: AnyStaff, work: Transaction, cursor: str | None = None
) -> Response:
    page = PageRequest(_STUDIES, cursor, newest_first=True)
    roles = request.state.roles
    pages = [studies.list_studies(work, each, page) for each in roles.open]
    found = list(dict.fromkeys(study for each in pages for study in each.items))
    if len(found) == 1 and caller.role != "administrator" and not roles.waiting:
        return redirect(f"{HOME}studies/{found[0].id}")
    return render(request, "studies", studies=found, waiting=roles.waiting, next=pages[0].next)


@router.post("/studies/create")
def create_study(_: Administrator, form: TheForm, work: Transaction) -> Response:
    requested = form.parsed(NewStudy)
    study = studies.create_study(
        work, requested.name, requested.timezone, simulated=requested.simulated
    )
    return redirect(f"{HOME}studies/{study.id}")


@router.get("/studies/{study_id}")
def view_study(
    request: Request,
    study: TheStudy,
    caller: AnyStaff,
    work: Transaction,
    last: LastDay = None,
    code: CodeSearch = "",
    cursor: str | None = None,
    page: PageNumber = 1,
) -> Response:
    if caller.role == "clinician":
        return view_caseload(request, study, caller, work, code, page)
    days = choose_days(None, last, study.zone, _DAYS, _DAYS)
    wanted = PageRequest(_PEOPLE, cursor)
    coverage, never_had_phone = coverage_of(work, caller, study, days, code.strip(), wanted)
    return render(
        request,
        "today",
        study=study,
        steps=first_steps(work, study),
        redcap=connections.needing_attention(work, caller, study),
        undelivered=mail.undelivered(work, caller, study),
        attention=attention.needing_attention(work, caller, study),
        coverage=coverage.items,
        never_had_phone=never_had_phone,
        days=days,
        step=timedelta(_DAYS),
        next=coverage.next,
    )
