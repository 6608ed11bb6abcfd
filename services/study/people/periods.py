"""A participant's period: the drinking days from `starts_on` to `ends_on`, in their own zone.

Either end may be open. What counts is the time that data is about, and not when it arrives, so the
last night's walks and its report are still taken afterwards. The period is applied as data comes
in. Moving the dates therefore deletes and hides nothing that is stored.

Its bounds are stored as times, since PostgreSQL is never given a zone.
"""

from datetime import date, timedelta

import numpy as np

from gaitcore.numerics.arrays import Floats
from services.study.access.permissions import Caller
from services.study.infra.errors import ForbiddenError, InvalidError
from services.study.infra.times import day_start
from services.study.tables import Participant

_FIRST_YEAR, _LAST_YEAR = 2002, 2100


def check_dates(first: date | None, last: date | None) -> None:
    """Refuse a period that ends before it starts, or has an impossible year."""
    for name, day in (("starts_on", first), ("ends_on", last)):
        if day and not _FIRST_YEAR <= day.year <= _LAST_YEAR:
            raise InvalidError(f"{name} must lie in the years {_FIRST_YEAR} to {_LAST_YEAR}.")
    if first and last and last < first:
        raise InvalidError(f"ends_on, {last}, lies before starts_on, {first}.")


def place(participant: Participant) -> None:
    """Store when a participant's period starts and ends in their zone."""
    first, last, zone = participant.starts_on, participant.ends_on, participant.zone
    participant.starts_at = day_start(first, zone) if first else None
    participant.ends_at = day_start(last + timedelta(1), zone) if last else None


def span_of(participant: Participant, *, for_baseline: bool = False) -> Floats:
    """Return the time from which a participant's motion is kept, as one span in seconds since 1970.

    A sober baseline may also be from before their period, as at the visit at which they enrol.
    """
    start, end = None if for_baseline else participant.starts_at, participant.ends_at
    return np.array([[start.timestamp() if start else -np.inf, end.timestamp() if end else np.inf]])


def describe(participant: Participant) -> str:
    """Word a period that has at least one date, as in "from 2026-03-02 to 2026-04-26"."""
    first, last = participant.starts_on, participant.ends_on
    if first and last:
        return f"from {first} to {last}"
    return f"from {first}" if first else f"up to {last}"


def check_day(caller: Caller, participant: Participant, day: date) -> None:
    """Refuse a phone's answer about a day outside the period. Staff may enter any day."""
    if caller.role == "device" and not participant.takes_part_on(day):
        raise ForbiddenError(
            f"The study asks about the days {describe(participant)}, and not about {day}."
        )
