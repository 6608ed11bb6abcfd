"""The page for a study's weekly meeting."""

from datetime import timedelta
from itertools import dropwhile
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from services.api.dependencies import LastDay, TheStudy, Transaction
from services.api.pages.rendering import render
from services.api.roles import Manager
from services.study.infra.times import Days, choose_days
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
    today = choose_days(None, None, study.zone, 1, 1).last
    last = min(last or today, today)
    days = Days(last - timedelta(last.weekday() + 7 * (count - 1)), last)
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
