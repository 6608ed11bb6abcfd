"""The page that starts reruns of a study's history, and follows their progress."""

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheStudy, Transaction
from services.api.pages.forms import TheForm
from services.api.pages.rendering import redirect_back, render
from services.api.roles import Manager
from services.api.schemas.reruns import NewRerun
from services.study.infra.paging import PageRequest
from services.study.pipeline import reruns
from services.study.tables import UNFINISHED

router = APIRouter(prefix="/studies/{study_id}/models/reruns")


@router.get("")
def view_reruns(
    request: Request, study: TheStudy, _: Manager, work: Transaction, cursor: str | None = None
) -> Response:
    found = reruns.list_reruns(work, study, PageRequest(10, cursor, newest_first=True))
    running = any(each.status in UNFINISHED for each in found.items)
    return render(
        request, "reruns", study=study, reruns=found.items, running=running, next=found.next
    )


@router.post("/start")
def request_rerun(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    reruns.request_rerun(work, study, form.parsed(NewRerun).kind)
    return redirect_back(request)
