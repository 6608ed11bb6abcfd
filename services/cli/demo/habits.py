"""How the demo's people drink and keep their diaries. They differ, so that the caseload does."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from numpy.random import Generator

Evening = Literal["dry", "light", "out"]

_NIGHTS_OUT = (5, 4, 2, 6, 3, 1, 0)
"""The weekdays in the order in which they become nights out: Saturday first, and Monday last."""
_LIGHT_SHARE = 0.25


@dataclass(frozen=True)
class Habits:
    """One simulated person's course through the study."""

    arm: str
    nights_out_at_first: int
    nights_out_at_last: int
    """In a week. It moves evenly from the one to the other."""
    audit: tuple[int, ...]
    late_share: float = 0.1
    missed_share: float = 0.05
    days: int = 63
    """How many days of the study they have behind them."""
    silent_days: int = 0
    """For how many days they have sent nothing at all."""

    def evenings(self, last: date, rng: Generator) -> dict[date, Evening]:
        """Draw what they did on each of their days, the last of which is given."""
        first, rise = last - timedelta(self.days - 1), self.nights_out_at_last
        rise -= self.nights_out_at_first
        found: dict[date, Evening] = {}
        for n in range(self.days - self.silent_days):
            day, nights = first + timedelta(n), self.nights_out_at_first + rise * n / self.days
            if day.weekday() in _NIGHTS_OUT[: round(nights)]:
                found[day] = "out"
            else:
                found[day] = "light" if rng.random() < _LIGHT_SHARE else "dry"
        return found


PEOPLE = (
    Habits("intervention", 5, 1, (3, 2, 3, 1, 1, 0, 2, 1, 0, 4)),
    Habits("control", 2, 5, (4, 3, 3, 2, 2, 2, 2, 2, 2, 2), late_share=0.25, missed_share=0.15),
    Habits("intervention", 3, 2, (3, 2, 2, 1, 0, 0, 1, 1, 0, 2)),
    Habits("control", 3, 0, (3, 2, 2, 0, 0, 0, 1, 1, 0, 0), late_share=0, missed_share=0),
    Habits("intervention", 4, 0, (2, 2, 2, 0, 0, 0, 1, 0, 0, 0), late_share=0.05),
    Habits("control", 3, 3, (3, 2, 3, 1, 1, 0, 1, 2, 0, 2), missed_share=0.3, silent_days=9),
    Habits("intervention", 2, 2, (2, 1, 2, 0, 0, 0, 0, 1, 0, 0), days=21),
    Habits("control", 2, 3, (3, 1, 2, 1, 0, 0, 1, 0, 0, 0), late_share=0.4, days=35),
)
