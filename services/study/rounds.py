"""Look at each participant as their clock strikes the hour: prompts, their phone, old batches."""

from datetime import datetime, timedelta

from sqlalchemy import select

from gaitcore.dose.days import day_of
from services.study import batches, prompts
from services.study.access import is_collecting
from services.study.backend import Work
from services.study.notices import raise_notice
from services.study.quality import phone_of
from services.study.tables import Participant
from services.study.times import day_start, hour_of, now

AT_ONCE = 50
"""Their analyses wait meanwhile."""


def make_round(work: Work) -> bool:
    """Whether more may be due."""
    due = select(Participant, is_collecting()).where(Participant.next_round_at <= now())
    due = due.order_by(Participant.next_round_at).limit(AT_ONCE)
    lock = due.with_for_update(of=Participant, key_share=True, skip_locked=True)
    found = work.session.execute(lock).all()
    for participant, collecting in found:
        at = now()
        participant.next_round_at = hour_of(at, participant.zone) + timedelta(hours=1)
        if collecting:
            prompts.prompt(work, participant, at)
            check_phone(work, participant, at)
        batches.expire_raw(work, participant)
    return len(found) == AT_ONCE


def check_phone(work: Work, participant: Participant, at: datetime) -> None:
    """Once for a silence, and once a day for a trickle."""
    phone = phone_of(work, participant, at)
    hours, stale_at = participant.study.silent_after_hours, at + timedelta(days=1)
    if phone.state == "silent" and phone.last_heard_at:
        message = f"The phone has sent nothing for {hours} hours."
        raise_notice(work, participant, "silent_phone", phone.last_heard_at, message, stale_at)
    elif phone.state == "trickle":
        today = day_start(day_of(at.timestamp(), participant.zone), participant.zone)
        message = f"The phone sends, but under a tenth of the signal expected in {hours} hours."
        raise_notice(work, participant, "trickling_phone", today, message, stale_at)
