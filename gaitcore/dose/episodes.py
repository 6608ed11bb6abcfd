"""Group reported drinking into episodes."""

from dataclasses import dataclass
from datetime import date

from gaitcore.dose.clearance import HOUR_S, DrinkingPeriod
from gaitcore.dose.reports import Diary
from gaitcore.person import Sex

EPISODE_GAP_S = 3 * HOUR_S
"""A longer pause ends an episode, as does the next day's report."""

BINGE_BAC = 0.08
BINGE_WITHIN_S = 2 * HOUR_S


@dataclass(frozen=True)
class Episode:
    """One occasion of drinking, with its total, its peak BAC and whether it was a binge."""

    day: date
    periods: list[DrinkingPeriod]
    start_s: float
    end_s: float
    us_drinks: float
    peak_bac: float
    peak_s: float
    binge: bool


def heavy_us_drinks(sex: Sex | None) -> int:
    """Return the NIAAA's threshold for heavy drinking, in US standard drinks.

    For any other or unknown sex, it is the women's lower threshold.
    """
    return 5 if sex == "male" else 4


def drinks_between(periods: list[DrinkingPeriod], start_s: float, end_s: float) -> float:
    """Return how many of the periods' drinks were taken between two times."""
    return sum(
        s.drinks * max(min(s.end_s, end_s) - max(s.start_s, start_s), 0) / (s.end_s - s.start_s)
        for s in periods
    )


def find_episodes(diary: Diary, sex: Sex | None) -> list[Episode]:
    """Group a diary's drinking periods into episodes, in order of time."""
    dated = [(period, day) for day, periods in diary.periods.items() for period in periods]
    groups: list[tuple[date, list[DrinkingPeriod]]] = []
    for period, day in sorted(dated, key=lambda pair: pair[0].start_s):
        if (
            not groups
            or day != groups[-1][0]
            or period.start_s - max(s.end_s for s in groups[-1][1]) > EPISODE_GAP_S
        ):
            groups.append((day, []))
        groups[-1][1].append(period)
    return [_episode(day, periods, diary, sex) for day, periods in groups]


def _episode(day: date, periods: list[DrinkingPeriod], diary: Diary, sex: Sex | None) -> Episode:
    peak_s = max((period.end_s for period in periods), key=diary.bac.at)
    starts_s = [t for s in periods for t in (s.start_s, s.end_s - BINGE_WITHIN_S)]
    quickest = max(drinks_between(periods, t, t + BINGE_WITHIN_S) for t in starts_s)
    return Episode(
        day=day,
        periods=periods,
        start_s=periods[0].start_s,
        end_s=max(period.end_s for period in periods),
        us_drinks=sum(period.drinks for period in periods),
        peak_bac=diary.bac.at(peak_s),
        peak_s=peak_s,
        binge=diary.bac.at(peak_s) >= BINGE_BAC or round(quickest, 6) >= heavy_us_drinks(sex),
    )
