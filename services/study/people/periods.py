"""A participant's period: the drinking days from `starts_on` to `ends_on`, in their own zone.

Either end may be open. Its bounds are stored as times, since PostgreSQL is never given a zone.
"""

from datetime import date, timedelta

from services.study.infra.errors import InvalidError
from services.study.infra.times import day_start
from services.study.tables import Participant


def place(participant: Participant) -> None:
    """Store when a participant's period starts and ends in their zone."""
    first, last, zone = participant.starts_on, participant.ends_on, participant.zone
    participant.starts_at = day_start(first, zone) if first else None
    participant.ends_at = day_start(last + timedelta(1), zone) if last else None


def check_order(first: date | None, last: date | None) -> None:
    """Refuse a period that ends before it starts."""
    if first and last and last < first:
        raise InvalidError(f"ends_on, {last}, lies before starts_on, {first}.")
