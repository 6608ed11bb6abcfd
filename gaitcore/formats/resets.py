"""Recognise the dates of a clock that was reset, as a flat battery leaves it."""

from datetime import UTC, datetime, timedelta

import numpy as np

from gaitcore.errors import RecordingError
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.cleaning import MAX_SPAN_DAYS
from gaitcore.signals.recording import FIRST_DATE_S

RESET = "The device's clock was probably reset"
"""How a warning or an error about such dates begins."""

_EVE_OF_2000_S = 946_598_400
"""No device runs for 30 years, so from here up to `FIRST_DATE_S` a number is a date, not uptime."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_CALENDAR_S = -3e9
_MIN_SAMPLES = 10
"""Fewer among good dates are strays, which cleaning drops and counts."""
_MAX_DROPPED_SHARE = 0.1


def reset_warnings(time_s: Floats, *, are_dates: bool = False) -> list[str]:
    """Return a warning if some times are dates from before September 2001, or else none.

    Unless they `are_dates` for certain, small numbers may as well count from zero. Raises
    `RecordingError` if too many good dates would be lost among the reset ones.
    """
    early_s = time_s[(time_s < FIRST_DATE_S) & (time_s > _FIRST_CALENDAR_S)]
    dated = int(np.count_nonzero(time_s >= FIRST_DATE_S))
    if len(early_s) <= min(_MIN_SAMPLES, dated):
        return []
    if not (are_dates or dated or early_s.max() >= _EVE_OF_2000_S):
        return []  # all count from zero, which spares most files the median
    middle_s = float(np.median(early_s, overwrite_input=True))
    day = (_EPOCH + timedelta(seconds=middle_s)).date()
    if dated > _MAX_DROPPED_SHARE * (dated + len(early_s)):
        if time_s[time_s >= FIRST_DATE_S].min() - early_s.max() < MAX_SPAN_DAYS * 86_400:
            return []  # one count that runs on, in a unit that is not known
        if dated > len(early_s):
            return [f"{RESET}: some samples are dated {day}, and were dropped."]
        raise RecordingError(
            f"{RESET}: most samples are dated {day}, and the others years later. Split the file"
            " where the date jumps."
        )
    if not are_dates and middle_s < _EVE_OF_2000_S:
        return []
    return [
        f"{RESET}: the recording is dated {day}, so its dates were not used."
        " Give the start time option."
    ]
