"""A participant's page: the calendar, one night, and the summary measures."""

from datetime import date, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from gaitcore.dose.days import day_of
from gaitcore.dose.episodes import heavy_us_drinks
from gaitcore.dose.measures import US_DRINK_GRAMS
from services.api.dependencies import FirstDay, LastDay, TheParticipant, Transaction
from services.api.downloads import log_as_csv
from services.api.pages.charts import night_charts
from services.api.pages.rendering import render
from services.api.roles import AnyStaff
from services.api.schemas.fields import Day
from services.study.estimates import predictions, timeline
from services.study.infra.times import choose_days, now, weeks_up_to
from services.study.ingest import phone_health
from services.study.notices import push
from services.study.reporting.drinking_log import DEFAULT_DAYS, MAX_DAYS, LogDay, drinking_log
from services.study.reporting.nights import night_of

router = APIRouter()


@router.get("/studies/{study_id}/participants/{participant_id}")
def view_participant(
    request: Request,
    participant: TheParticipant,
    _: AnyStaff,
    work: Transaction,
    last: LastDay = None,
    weeks: Annotated[int, Query(ge=1, le=53)] = 4,
    night: Day | None = None,
) -> Response:
    today, study = day_of(now().timestamp(), participant.zone), participant.study
    last = last or max(today, night or today)
    days = weeks_up_to(last, weeks)
    if night and night not in days:
        days = weeks_up_to(night, weeks)
    log = drinking_log(work, participant, days)
    shown = _night_to_show(log.days, night)
    detail = night_of(work, participant, shown.date)
    return render(
        request,
        "participant",
        study=study,
        participant=participant,
        log=log,
        days=days,
        weeks=weeks,
        today=today,
        day_before=days.first - timedelta(1),
        step=timedelta(weeks=weeks),
        heavy_drinks=round(
            heavy_us_drinks(participant.sex) * US_DRINK_GRAMS / study.drink_grams, 6
        ),
        shown=shown,
        walks=detail.walks,
        alerts=detail.alerts,
        charts=night_charts(detail, shown.readings, participant.zone),
        state=timeline.latest_point(work, participant),
        latest=predictions.latest_prediction(work, participant),
        phone=phone_health.phone_health_of(work, participant, now()),
        gets_pushes=bool(push.reachable_among(work, [participant])),
    )


@router.get("/studies/{study_id}/participants/{participant_id}/log")
def get_drinking_log(
    participant: TheParticipant,
    _: AnyStaff,
    work: Transaction,
    first: FirstDay = None,
    last: LastDay = None,
    form: Annotated[Literal["csv"], Query(alias="format")] = "csv",
) -> Response:
    days = choose_days(first, last, participant.zone, DEFAULT_DAYS, MAX_DAYS)
    return log_as_csv(drinking_log(work, participant, days))


def _night_to_show(days: list[LogDay], asked: date | None) -> LogDay:
    """Choose the night that was asked for, or else the latest with something to see."""
    return max(
        days,
        key=lambda day: (
            day.date == asked,
            bool(day.peak_ebac or day.readings or (day.gait and day.gait.unsteady_minutes)),
            bool(day.drinks or day.peak_tac_ug_l is not None),
            bool(day.gait),
            day.date,
        ),
    )
