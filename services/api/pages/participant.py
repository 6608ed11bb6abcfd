"""A participant's page: the calendar, the summary measures and their trend, and one night."""

from datetime import date, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from gaitcore.dose.days import day_of
from gaitcore.dose.episodes import heavy_us_drinks
from gaitcore.dose.measures import US_DRINK_GRAMS
from gaitcore.dose.wrist import ALCOHOL_FROM_UG_L
from gaitcore.scoring.estimates import TIPSY_FROM
from services.api.dependencies import FirstDay, LastDay, TheParticipant, Transaction
from services.api.downloads import log_as_csv
from services.api.pages.charts import night_charts
from services.api.pages.rendering import render
from services.api.roles import AnyStaff
from services.api.schemas.fields import Day
from services.study.estimates import predictions, timeline
from services.study.infra.times import Days, choose_days, now
from services.study.ingest import phone_health
from services.study.notices import push
from services.study.reporting import latest_facts
from services.study.reporting.alert_history import alerts_on
from services.study.reporting.drinking_log import DEFAULT_DAYS, MAX_DAYS, LogDay, drinking_log
from services.study.reporting.nights import night_of
from services.study.reporting.reported_drinks import expected_days
from services.study.reporting.trends import Trend, load_trend
from services.study.tables import Participant

router = APIRouter()


@router.get("/studies/{study_id}/participants/{participant_id}")
def view_participant(
    request: Request,
    participant: TheParticipant,
    caller: AnyStaff,
    work: Transaction,
    last: LastDay = None,
    weeks: Annotated[int, Query(ge=1, le=53)] = 4,
    night: Day | None = None,
) -> Response:
    today, study = day_of(now().timestamp(), participant.zone), participant.study
    latest_trend, before = load_trend(work, participant, None, weeks)
    trend = latest_trend
    if last and last != today:
        trend, before = load_trend(work, participant, last, weeks)
    if night and night not in _calendar_days(trend, today):
        sunday = night + timedelta(6 - night.weekday())
        last = max(night, min(sunday, today - timedelta(1)))
        trend, before = load_trend(work, participant, last, weeks)
    days, theirs = _calendar_days(trend, today), Participant.id == participant.id
    log = drinking_log(work, participant, days)
    alerts = alerts_on(work, caller, participant, days)
    shown = _night_to_show(log.days, night, {each.notice.day for each in alerts})
    detail = night_of(work, participant, shown.date)
    audits, audit_cs = latest_facts.latest_screenings(work, theirs)
    return render(
        request,
        "participant",
        study=study,
        participant=participant,
        log=log,
        days=days,
        expected=expected_days(participant, days),
        trend=trend,
        latest_trend=latest_trend,
        before=before,
        weeks=weeks,
        today=today,
        step=timedelta(weeks=weeks),
        heavy_drinks=round(
            heavy_us_drinks(participant.sex) * US_DRINK_GRAMS / study.drink_grams, 6
        ),
        last_drink_on=latest_facts.last_drinking_days(work, theirs).get(participant.id),
        audit=audits.get(participant.id),
        audit_c=audit_cs.get(participant.id),
        open_alerts=latest_facts.open_alerts(work, theirs).get(participant.id),
        followed_up=latest_facts.followed_up_alerts(work, theirs).get(participant.id),
        alerts=alerts,
        shown=shown,
        detail=detail,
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
    return log_as_csv(drinking_log(work, participant, days), participant.arm)


def _calendar_days(trend: Trend, today: date) -> Days:
    """Return the trend's period, and today too if that follows it: tonight may have an alert."""
    first, last = trend.days.ends
    return Days(first, today if last == today - timedelta(1) else last)


def _night_to_show(days: list[LogDay], asked: date | None, alerted: set[date]) -> LogDay:
    """Choose the night asked for, or else the latest that matters, or else the latest walking."""
    return max(
        days,
        key=lambda day: (
            day.date == asked,
            matters := day.date in alerted or _shows_drinking_or_unsteadiness(day),
            matters or bool(day.gait or day.set_aside),
            matters or bool(day.gait or day.set_aside or day.readings or day.peak_tac_ug_l),
            day.date,
        ),
    )


def _shows_drinking_or_unsteadiness(day: LogDay) -> bool:
    measured = any(each.bac > 0 for each in day.readings)
    measured |= (day.peak_tac_ug_l or 0) >= ALCOHOL_FROM_UG_L
    unsteady = day.gait and day.gait.impairment >= TIPSY_FROM
    return bool(day.drinks or day.hourly_drinks or measured or unsteady or day.disagreement)
