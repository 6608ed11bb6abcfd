"""The page for a study's weekly meeting."""

from datetime import timedelta
from itertools import dropwhile
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from gaitcore.dose.days import day_of
from services.api.dependencies import LastDay, TheStudy, Transaction
from services.api.pages.rendering import render
from services.api.roles import Manager
from services.study.infra.times import now, weeks_up_to
from services.study.reporting.overview import weekly_totals

router = APIRouter()


@router.get("/studies/{study_id}/overview")
def view_overview(
    request: Request,
    study: TheStudy,
    _: Manager,
    work: Transaction,
    last: LastDay = None,
    count: Annotated[int, Query(alias="weeks", ge=1, le=26)] = 8,
) -> Response:
    today = day_of(now().timestamp(), study.zone)
    last = min(last or today, today)
    days = weeks_up_to(last, count)
    totals = weekly_totals(work, study, days)
    weeks = [*dropwhile(lambda week: not (week.taking_part or week.joined or week.drinks), totals)]
    return render(
        request,
        "overview",
        study=study,
        weeks=weeks,
        count=count,
        today=today,
        earlier=days.first - timedelta(1) if len(weeks) == count else None,
        later=last + timedelta(weeks=count) if last < today else None,
    )
