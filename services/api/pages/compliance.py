"""The page of every participant's compliance, in all and week by week."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from services.api.dependencies import TheStudy, Transaction
from services.api.pages.forms import CodeSearch
from services.api.pages.rendering import render
from services.api.roles import Manager
from services.study.people import participants
from services.study.reporting.compliance import OFFLINE_ALLOWANCE, compliance_of
from services.study.reporting.search import is_named

router = APIRouter(prefix="/studies/{study_id}")

_WEEKS_SHOWN = 10


@router.get("/compliance")
def view_compliance(
    request: Request,
    study: TheStudy,
    caller: Manager,
    work: Transaction,
    code: CodeSearch = "",
    week: Annotated[int, Query(ge=1, le=10_000)] = 1,
) -> Response:
    people = participants.roster(work, caller, study, participants.is_named_like(code.strip()))
    people.sort(key=lambda person: not is_named(person, code.strip()))
    counts = compliance_of(work, people)
    last_week = max((len(each.weeks) for each in counts), default=0)
    return render(
        request,
        "compliance",
        study=study,
        rows=list(zip(people, counts, strict=True)),
        has_hourly=any(each.hourly.due for each in counts),
        weeks=range(week, min(week + _WEEKS_SHOWN, last_week + 1)),
        earlier=max(week - _WEEKS_SHOWN, 1) if week > 1 else None,
        later=week + _WEEKS_SHOWN if week + _WEEKS_SHOWN <= last_week else None,
        allowance_hours=OFFLINE_ALLOWANCE.total_seconds() / 3600,
    )
