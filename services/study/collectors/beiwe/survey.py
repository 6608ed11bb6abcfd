"""The daily drink report, as a survey in the Beiwe app."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any

from gaitcore.dose.days import day_of
from services.study.collectors.beiwe.accounts import App
from services.study.infra.errors import InvalidError
from services.study.infra.times import now

SURVEY_ID = "drinksYesterday000000001"


def surveys(app: App | None) -> list[dict[str, Any]]:
    """Return the surveys that an app offers: the daily report, if yesterday is asked about."""
    if app is None or not app.may_send:
        return []
    if not app.participant.takes_part_on(_asked_about(now(), app.participant.zone)):
        return []
    study = app.participant.study
    hour = study.daily_prompt_hour
    count = {
        "question_id": "count",
        "question_type": "free_response",
        "text_field_type": "NUMERIC",
        "required": True,
        "question_text": "How many standard drinks did you have yesterday and last night? One has"
        f" {study.drink_grams:g} g of alcohol. Enter 0 for none.",
    }
    times = [
        {
            "question_id": question_id,
            "question_type": "date_time",
            "required": False,
            "question_text": text,
            "display_if": {">": ["count", 0]},
        }
        for question_id, text in (
            ("start", "When did you start your first drink?"),
            ("end", "When did you finish your last drink?"),
        )
    ]
    survey = {
        "_id": SURVEY_ID,
        "survey_type": "tracking_survey",
        "name": "Yesterday's drinks",
        "settings": {"always_available": True},
        "timings": [[] if hour is None else [hour % 24 * 3600]] * 7,
        "content": [count, *times],
    }
    return [survey]


def read_answers(lines: Sequence[str], made_at: datetime, zone: tzinfo) -> dict[str, Any] | None:
    """Return the fields of the daily report that a file of answers gives, or None if it has none.

    `zone` is the phone's. The drinking times are left out unless both lie in order on that day, as
    they do not when a date picker is left at the present.
    """
    answers = {line.partition(",")[0]: line.rpartition(",")[2].strip() for line in lines}
    count = answers.get("count", "").replace(";", ".")  # the apps write a comma as a semicolon
    if count in ("", "NO_ANSWER_SELECTED", "NOT_PRESENTED"):
        return None
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?|\.[0-9]+", count):
        raise InvalidError("The number of drinks is not a number from 0 up.")
    day = _asked_about(made_at, zone)
    report = {"kind": "daily", "day": day, "drinks": float(count), "made_at": made_at}
    start, end = (_time(answers.get(name, ""), zone) for name in ("start", "end"))
    if not (start and end and float(count)):
        return report
    if (drank_on := _drinking_day(start, day, zone)) < day:
        raise InvalidError(f"The survey asks about {day}, but its drinking began on {drank_on}.")
    if drank_on == day and start <= end <= made_at:
        report |= {"started_at": start, "ended_at": end}
    return report


def _asked_about(time: datetime, zone: tzinfo) -> date:
    return time.astimezone(zone).date() - timedelta(1)


def _drinking_day(start: datetime, asked_about: date, zone: tzinfo) -> date:
    """Return the day of a first drink. The early hours of the day asked about also count as it."""
    if start.astimezone(zone).date() == asked_about:
        return asked_about
    return day_of(start.timestamp(), zone)


def _time(answer: str, zone: tzinfo) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return datetime.strptime(answer, "%Y-%m-%d %H:%M").replace(tzinfo=zone).astimezone(UTC)
    return None
