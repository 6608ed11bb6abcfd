"""The list of patients, which is a clinician's first page."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from services.api.dependencies import TheStudy, Transaction
from services.api.pages.forms import CodeSearch
from services.api.pages.rendering import render
from services.api.roles import AnyStaff
from services.study.notices import mail
from services.study.reporting.caseload import caseload_of

router = APIRouter()

PageNumber = Annotated[int, Query(ge=1, le=100_000)]

_PATIENTS = 50


@router.get("/studies/{study_id}/caseload")
def view_caseload(
    request: Request,
    study: TheStudy,
    caller: AnyStaff,
    work: Transaction,
    code: CodeSearch = "",
    page: PageNumber = 1,
) -> Response:
    caseload = caseload_of(work, caller, study, code.strip())
    pages = max(-(-len(caseload.patients) // _PATIENTS), 1)
    page = min(page, pages)
    return render(
        request,
        "caseload",
        study=study,
        caseload=caseload,
        patients=caseload.patients[_PATIENTS * (page - 1) : _PATIENTS * page],
        undelivered=mail.undelivered(work, caller, study),
        page=page,
        pages=pages,
    )
