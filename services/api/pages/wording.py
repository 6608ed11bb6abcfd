"""How the pages word fields, numbers and times."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from gaitcore.dose.days import day_of
from gaitcore.scoring.estimates import Level, wording_of
from gaitcore.walking.reasons import REASON_WORDING
from services.api.pages.charts import elapsed
from services.study.infra.times import moment, now
from services.study.people.bodies import CM_PER_INCH, KG_PER_POUND, units_of
from services.study.tables import Participant, Study

READING_SOURCES = {
    "breath": "Breath",
    "blood": "Blood",
    "transdermal": "Ankle",
    "goggles": "Goggles",
}

LABELS = {
    "name": "Name",
    "timezone": "Time zone",
    "timezone_from": "In that zone since",
    "consent_text": "Your consent text",
    "help_text": "Help shown with an alert",
    "survey_url": "Your own survey",
    "body_units": "Weight and height in",
    "remind_after_hours": "Remind once after (hours)",
    "report_deadline_hours": "A report is on time for (hours)",
    "blinded_arms": "But not in these arms",
    "drink_grams": "A standard drink (g)",
    "wrist_bac_per_ug_l": "BAC for 1 µg/L at the wrist (g/dL)",
    "sample_every_s": "Record every (seconds)",
    "sample_for_s": "Record for (seconds)",
    "records_gyroscope": "Record the gyroscope",
    "beiwe_uses_mobile_data": "Beiwe sends over mobile data too",
    "funf_pipeline": "Funf’s pipeline name",
    "daily_prompt_hour": "Ask about yesterday at",
    "hourly_prompt_days": "Ask every hour on",
    "hourly_prompts_from": "First hourly prompt",
    "hourly_prompts_until": "Last hourly prompt",
    "min_age": "Lowest age",
    "max_age": "Highest age",
    "min_audit": "Lowest AUDIT",
    "max_audit": "Highest AUDIT",
    "min_audit_c": "Lowest AUDIT-C",
    "max_audit_c": "Highest AUDIT-C",
    "alert_bac": "Alert at a BAC of (g/dL)",
    "alert_impairment": "Alert at an unsteadiness of",
    "silent_after_hours": "A phone is silent after (hours)",
    "shows_estimates": "Participants see their own estimates and alerts",
    "raw_retention_days": "Keep raw batches for (days)",
    "allows_erasure": "Participants can be erased",
    "requires_second_factor": "Staff need a second factor",
    "trains_nightly": "Train each night when there are new labels",
    "learners": "Learners for ordinary walks",
    "tandem_learners": "Learners for guided walks",
    "sex": "Sex",
    "weight_kg": "Weight (kg)",
    "height_cm": "Height (cm)",
    "weight_lb": "Weight (lb)",
    "height_ft": "Height (ft)",
    "height_in": "And inches",
    "body_confirmed": "The weight and height are right",
    "external_id": "The study’s own id",
    "arm": "Arm",
    "starts_on": "First day",
    "ends_on": "Last day",
    "birth_year": "Year of birth",
    "email": "Email",
    "role": "Role",
    "participant_ids": "Participants",
    "scope": "Consent to",
    "refused": "Their answer",
    "form": "The form",
    "given_at": "Answered at",
    "expires_at": "Ends at",
    "url": "Address",
    "taken_at": "Taken at",
    "started_at": "Started at",
    "ended_at": "Ended at",
    "day": "Drinking day",
    "drinks": "Standard drinks",
    "bac": "BAC (g/dL)",
    "source": "Source",
    "date_order": "Dates like 03/04/2026",
    "units": "Units",
    "time_unit": "Time unit",
}


def with_labels(message: str) -> str:
    """Replace the API's field names in an error message by the labels that the forms show."""
    field = r"\b[a-z]+(?:_[a-z]+)+\b|\b[a-z]+(?=: )"
    return re.sub(field, lambda m: f"“{LABELS[m[0]]}”" if m[0] in LABELS else m[0], message)


def pounds(weight_kg: float | None) -> float | None:
    """Convert a weight to pounds, as a form shows it."""
    return weight_kg and round(weight_kg / KG_PER_POUND, 1)


def feet_and_inches(height_cm: float | None) -> tuple[int | None, float | None]:
    """Convert a height to feet and inches, as a form shows it."""
    if height_cm is None:
        return None, None
    feet, inches = divmod(round(height_cm / CM_PER_INCH, 1), 12)
    return int(feet), round(inches, 1)


def weight(weight_kg: float | None, study: Study) -> str:
    """Word a weight in a study's units. An unknown one is empty."""
    if weight_kg is None:
        return ""
    return f"{_number(pounds(weight_kg))} lb" if units_of(study) == "us" else f"{weight_kg:.4g} kg"


def height(height_cm: float | None, study: Study) -> str:
    """Word a height in a study's units. An unknown one is empty."""
    if height_cm is None:
        return ""
    feet, inches = feet_and_inches(height_cm)
    return f"{feet} ft {inches:g} in" if units_of(study) == "us" else f"{_number(height_cm)} cm"


def _period(person: Participant) -> str:
    first, last = (day and _day(day, year=True) for day in (person.starts_on, person.ends_on))
    if first and last:
        return f"from {first} to {last}"
    return f"from {first}" if first else f"until {last}" if last else ""


def _number(value: float | None, digits: int = 1) -> str:
    return "unknown" if value is None else f"{round(value, digits):,.10g}"


def _percent(share: float | None) -> str:
    return "unknown" if share is None else f"{share:.0%}"


def _bac(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.3f}"


def _counted(count: float, noun: str, plural: str = "") -> str:
    return f"{_number(count)} {noun if count == 1 else plural or noun + 's'}"


def _day(day: date, year: bool = False) -> str:
    text = f"{day:%a} {day.day} {day:%b}"
    return f"{text} {day.year}" if year else text


def _recent_day(day: date, person: Participant) -> str:
    days_ago = (day_of(now().timestamp(), person.zone) - day).days
    return {0: "today", 1: "yesterday"}.get(days_ago, f"on {_day(day)}")


def _findings(reasons: Iterable[str], level: Level) -> str:
    """Word what stood out in a walk. Its level can be raised by many small differences."""
    together = "No one measure was far from sober walking, so this rests on all of them together"
    is_flagged = level != "sober"
    return " ".join(
        f"{together if is_flagged and each.startswith('Nothing stood out') else each}."
        for each in reasons
    )


def _local(time: datetime, zone: str | tzinfo) -> datetime:
    return time.astimezone(ZoneInfo(zone) if isinstance(zone, str) else zone)


def _clock(time: datetime, zone: str | tzinfo) -> str:
    return f"{_local(time, zone):%H:%M}"


def _when(time: datetime, zone: str | tzinfo) -> str:
    return f"{_day(_local(time, zone).date(), year=True)}, {_clock(time, zone)}"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{_number(seconds / 60)} min"


def _ago(time: datetime) -> str:
    minutes = (now() - time).total_seconds() // 60
    for noun, size, limit in (("minute", 1, 90), ("hour", 60, 48)):
        if minutes < size * limit:
            return f"{_counted(minutes // size, noun)} ago" if minutes >= 1 else "just now"
    return f"{_counted(minutes // 1440, 'day')} ago"


FILTERS: dict[str, Callable[..., Any]] = {
    "number": _number,
    "percent": _percent,
    "bac": _bac,
    "counted": _counted,
    "day": _day,
    "recent_day": _recent_day,
    "findings": _findings,
    "period": _period,
    "units": units_of,
    "weight": weight,
    "height": height,
    "pounds": pounds,
    "feet_and_inches": feet_and_inches,
    "clock": _clock,
    "when": _when,
    "ago": _ago,
    "elapsed": elapsed,
    "duration": _duration,
    "parsed": datetime.fromisoformat,
    "moment": moment,
    "reason": REASON_WORDING.get,
    "wording": wording_of,
    "spaced": lambda name: re.sub("[_-]", " ", name).capitalize(),
}
