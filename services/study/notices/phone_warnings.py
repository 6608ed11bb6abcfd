"""Warn staff of a phone that is silent, or sends too little."""

from datetime import datetime, timedelta

from gaitcore.dose.days import day_of
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import day_start
from services.study.ingest.phone_health import phone_health_of
from services.study.notices.notices import raise_notice
from services.study.tables import Participant


def check_phone(work: UnitOfWork, participant: Participant, at: datetime) -> None:
    """Raise a notice if a participant's phone is silent, or sends too little.

    Each silence is reported once, and too little signal once a day.
    """
    phone = phone_health_of(work, participant, at)
    hours, stale_at = participant.study.silent_after_hours, at + timedelta(days=1)
    if phone.state == "silent" and phone.last_heard_at:
        message = f"The phone has sent nothing for {hours} hours."
        raise_notice(work, participant, "silent_phone", phone.last_heard_at, message, stale_at)
    elif phone.state == "trickle":
        today = day_start(day_of(at.timestamp(), participant.zone), participant.zone)
        message = f"The phone sends, but under a tenth of the signal expected in {hours} hours."
        raise_notice(work, participant, "trickling_phone", today, message, stale_at)
