"""The Timeline Followback's measures, and others, from self-reports alone.

A day without a report is unknown, and counts toward nothing.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from statistics import fmean, linear_regression
from typing import Literal, get_args

from gaitcore.dose.episodes import Episode, drinks_between, heavy_us_drinks
from gaitcore.person import Sex

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
RiskLevel = Literal["abstinent", "low", "medium", "high", "very high"]

US_DRINK_GRAMS = 14.0
MIN_DAYS_FOR_RISK_LEVEL = 7
"""The WHO's levels are for a daily mean, and drinking follows the week."""
MIN_DAYS_FOR_TREND = 14

_QUARTER_S = 900
"""Every zone's offset is a whole number of these."""


@dataclass(frozen=True)
class Week:
    """The reported drinking of one calendar week."""

    monday: date
    days_reported: int
    drinks_per_day: float


@dataclass(frozen=True)
class Summary:
    """The measures of one person's drinking over some days, in the study's standard drinks.

    The percentages are of the `days_reported`. `by_weekday` has the mean drinks of each weekday,
    and `by_hour` the total in each hour from midnight. `who_risk_level` goes by `grams_per_day`.
    """

    days: int
    days_reported: int
    drinking_days: int
    heavy_days: int
    binges: int
    total_drinks: float | None
    most_drinks: float | None
    percent_days_abstinent: float | None
    percent_heavy_days: float | None
    drinks_per_drinking_day: float | None
    drinks_per_week: float | None
    grams_per_day: float | None
    who_risk_level: RiskLevel | None
    by_weekday: dict[Weekday, float | None]
    by_hour: list[float]
    weeks: list[Week]
    trend_per_week: float | None


def summarise(
    drinks: Mapping[date, float | None],
    episodes: Sequence[Episode],
    drink_grams: float,
    sex: Sex | None,
    zone: tzinfo,
) -> Summary:
    """Compute the measures from each day's drinks (None if unreported) and the episodes."""
    known = {day: count for day, count in drinks.items() if count is not None}
    episodes = [episode for episode in episodes if episode.day in known]
    counts, to_us = list(known.values()), drink_grams / US_DRINK_GRAMS
    heavy = [is_heavy_day(count, drink_grams, sex) for count in counts]
    has_week = len(counts) >= MIN_DAYS_FOR_RISK_LEVEL
    weeks = defaultdict(list)
    for day, count in known.items():
        weeks[day - timedelta(day.weekday())].append(count)
    return Summary(
        days=len(drinks),
        days_reported=len(known),
        drinking_days=sum(count > 0 for count in counts),
        heavy_days=sum(heavy),
        binges=sum(episode.binge for episode in episodes),
        total_drinks=round(sum(counts), 2) if counts else None,
        most_drinks=max(counts, default=None),
        percent_days_abstinent=_mean([count == 0 for count in counts], 100),
        percent_heavy_days=_mean(heavy, 100),
        drinks_per_drinking_day=_mean([count for count in counts if count]),
        drinks_per_week=_mean(counts, 7),
        grams_per_day=_mean(counts, drink_grams),
        who_risk_level=risk_level(fmean(counts) * drink_grams, sex) if has_week else None,
        by_weekday={
            name: _mean([count for day, count in known.items() if day.weekday() == number])
            for number, name in enumerate(get_args(Weekday))
        },
        by_hour=[round(count / to_us, 2) for count in _by_hour(episodes, zone)],
        weeks=[Week(day, len(each), round(fmean(each), 2)) for day, each in weeks.items()],
        trend_per_week=_trend(known),
    )


def change_per_week(before: Sequence[float], after: Sequence[float]) -> float | None:
    """Return the change in drinks a week between two periods, from each reported day's drinks.

    It is None unless each period has a week's worth of reported days.
    """
    if min(len(before), len(after)) < MIN_DAYS_FOR_RISK_LEVEL:
        return None
    return round(7 * (fmean(after) - fmean(before)), 2) + 0.0  # turns -0.0 into 0.0


def is_heavy_day(drinks: float, drink_grams: float, sex: Sex | None) -> bool:
    """Return whether a day's drinks, of `drink_grams` each, make it a heavy drinking day."""
    return round(drinks * drink_grams / US_DRINK_GRAMS, 6) >= heavy_us_drinks(sex)


def risk_level(grams_per_day: float, sex: Sex | None) -> RiskLevel:
    """Return the WHO's drinking risk level.

    For any other or unknown sex, it uses the women's lower limits.
    """
    limits = (0, 40, 60, 100) if sex == "male" else (0, 20, 40, 60)
    level: RiskLevel = get_args(RiskLevel)[bisect_left(limits, round(grams_per_day, 6))]
    return level


def _mean(values: Sequence[float], times: float = 1) -> float | None:
    return round(times * fmean(values), 2) if values else None


def _by_hour(episodes: Sequence[Episode], zone: tzinfo) -> list[float]:
    totals = [0.0] * 24
    for episode in episodes:
        first_s = int(episode.start_s // _QUARTER_S * _QUARTER_S)
        for start_s in range(first_s, int(episode.end_s) + 1, _QUARTER_S):
            hour = datetime.fromtimestamp(start_s, zone).hour
            totals[hour] += drinks_between(episode.periods, start_s, start_s + _QUARTER_S)
    return totals


def _centred(values: Collection[float]) -> list[float]:
    mean = fmean(values) if values else 0
    return [value - mean for value in values]


def _trend(known: Mapping[date, float]) -> float | None:
    """Return the weekly change in drinks a week, or None with too few days.

    Each day is compared with its own weekday, or else merely ending on a Saturday would look like a
    rise.
    """
    weeks, drinks = [], []
    for weekday in range(7):
        alike = {day.toordinal() / 7: n for day, n in known.items() if day.weekday() == weekday}
        weeks += _centred(alike.keys())
        drinks += _centred(alike.values())
    if len(known) < MIN_DAYS_FOR_TREND:
        return None
    return round(7 * linear_regression(weeks, drinks).slope, 2) + 0.0  # turns -0.0 into 0.0
