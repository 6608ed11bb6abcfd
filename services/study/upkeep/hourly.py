"""The hourly checks of each participant: prompts, their phone's health, and expired raw data."""

from datetime import timedelta

from sqlalchemy import select

from services.study.access.permissions import is_collecting
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import hour_start, now
from services.study.ingest import batches
from services.study.notices import prompts
from services.study.notices.phone_warnings import check_phone
from services.study.tables import Participant

MAX_PARTICIPANTS_AT_ONCE = 50
"""How many participants one transaction checks. Few, since their analyses wait meanwhile."""


def run_hourly_checks(work: UnitOfWork) -> bool:
    """Run the hourly checks for participants who are due. Returns whether more may be waiting.

    A participant is due at the start of each hour, by the clock of their own zone.
    """
    due = select(Participant, is_collecting()).where(Participant.next_round_at <= now())
    due = due.order_by(Participant.next_round_at).limit(MAX_PARTICIPANTS_AT_ONCE)
    lock = locks.locked_if_free(due, of=Participant)
    found = work.session.execute(lock).all()
    for participant, collecting in found:
        at = now()
        participant.next_round_at = hour_start(at, participant.zone) + timedelta(hours=1)
        if collecting:
            prompts.prompt(work, participant, at)
            check_phone(work, participant, at)
        batches.expire_raw(work, participant)
    return len(found) == MAX_PARTICIPANTS_AT_ONCE
