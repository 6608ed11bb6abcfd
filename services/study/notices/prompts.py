"""Ask for drink reports, by the clock of the participant's own zone."""

from datetime import date, datetime, timedelta
from typing import get_args

from sqlalchemy import ColumnElement, select

from gaitcore.dose.days import DAY_START_HOUR, day_of, day_span_s
from gaitcore.dose.measures import Weekday
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import day_of_hour, hour_start, moment
from services.study.notices import deliveries
from services.study.notices.notices import raise_notice
from services.study.people.lapses import lapsed_days
from services.study.tables import DrinkReport, Notice, Participant
from services.study.tables.drinking import SAME_HOUR

_OPEN_FOR = timedelta(days=1)


def prompt(work: UnitOfWork, participant: Participant, at: datetime) -> None:
    """Raise the daily and hourly prompts that are due at a time, unless asked or answered.

    They are about the days of the participant's period, so the last comes on the morning after it.
    """
    study, hour = participant.study, hour_start(at, participant.zone)
    today = day_of(at.timestamp(), participant.zone)
    on_the_clock = at.astimezone(participant.zone).hour
    in_the_day = (on_the_clock - DAY_START_HOUR) % 24 + DAY_START_HOUR  # 01:00 is 25
    if study.daily_prompt_hour is not None and in_the_day >= study.daily_prompt_hour:
        _ask_about_day(work, participant, today - timedelta(1), hour + _OPEN_FOR)
    _remind(work, participant, at)
    chosen = get_args(Weekday)[today.weekday()] in study.hourly_prompt_days
    chosen = chosen and participant.takes_part_on(day_of_hour(hour, participant.zone))
    if chosen and study.hourly_prompts_from <= in_the_day <= study.hourly_prompts_until:
        stale_at = hour + SAME_HOUR
        if at < stale_at and not _reported(work, participant, DrinkReport.is_for_hour(hour)):
            message = "How many drinks have you had in the past hour? If it is safe, take the walk."
            details = {"task": "tandem"}
            raise_notice(
                work, participant, "hourly_prompt", hour, message, stale_at, details=details
            )


def _ask_about_day(
    work: UnitOfWork, participant: Participant, day: date, stale_at: datetime
) -> None:
    if not participant.takes_part_on(day):
        return
    start, end = map(moment, day_span_s(day, participant.zone))
    theirs = select(Notice.id).filter_by(participant_id=participant.id, kind="daily_prompt")
    asked = work.session.scalar(theirs.filter_by(day=day))  # perhaps in another zone
    answered = _reported(work, participant, DrinkReport.is_for_day(day))
    lapsed = any(day in each for each in lapsed_days(work, [participant])[participant.id])
    if participant.created_at < end and not (asked or answered or lapsed):
        message = f"How many drinks did you have on {day:%A}, and in the night after it?"
        raise_notice(work, participant, "daily_prompt", start, message, stale_at)


def _remind(work: UnitOfWork, participant: Participant, at: datetime) -> None:
    """Push an unanswered daily prompt once more. It stays one notice, and no webhook is told."""
    if (hours := participant.study.remind_after_hours) is None:
        return
    theirs = select(Notice).filter_by(participant_id=participant.id, kind="daily_prompt")
    waiting = theirs.where(
        Notice.day > (participant.reminded_of or date.min),
        Notice.stale_at > at,
        Notice.stale_at <= at + _OPEN_FOR - timedelta(hours=hours),
        ~Notice.answered,
    )
    if notice := work.session.scalar(waiting.order_by(Notice.day.desc()).limit(1)):
        participant.reminded_of = notice.day
        deliveries.queue_pushes(work, notice)


def _reported(work: UnitOfWork, participant: Participant, when: ColumnElement[bool]) -> bool:
    theirs = select(DrinkReport.id).filter_by(participant_id=participant.id)
    return work.session.scalar(theirs.where(when).limit(1)) is not None
