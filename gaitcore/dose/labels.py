"""Label a walk from everything that is known of its time.

A label is worked out whenever it is needed and never stored, so the order in which batches,
reports and corrections arrive cannot change it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from gaitcore.dose.clearance import BAC_CLEARED_PER_H, HOUR_S
from gaitcore.dose.days import day_of
from gaitcore.dose.reports import Diary, Report
from gaitcore.dose.wrist import INTERVAL_S, WristLevels
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from gaitcore.person import Person

Source = Literal["breath", "blood", "transdermal", "goggles"]

REACH_S: dict[Source, float] = {"goggles": 120, "blood": 900, "breath": 900, "transdermal": 900}
"""How far from a reading a walk may be, in order of rank. All of them outrank reports."""

ANKLE_LAG_S = 45 * 60

MAX_READING_BAC = 0.6

_TRACE_BAC = 0.005
"""Less is within what a sensor shows for a sober person."""

_RISING_S = 3 * HOUR_S
"""Before a reading of alcohol, the drinking may have gone on this long."""

_SAME_TIME_S = 120
"""A reading this near a walk is that walk's own."""


@dataclass(frozen=True)
class Reading:
    """One measurement of alcohol in g/dL, or the rating of a pair of impairment goggles."""

    taken_at_s: float
    bac: float
    source: Source


@dataclass(frozen=True)
class Label:
    """The BAC that a walk is taken to have, and where that figure comes from."""

    bac: float
    """For goggles, their rating."""
    drinks: float | None
    """In the body. Only reports tell this."""
    source: Source | Literal["report"]
    day: date
    sober_from_s: float | None = None
    """If the walk belongs in the baseline: from when the study could have known that."""


class Labeller:
    """Labels one person's walks from their drink reports and alcohol readings.

    Alcohol at the `wrist` contradicts a report of none. Only with `wrist_bac_per_ug_l` do those
    levels also count as transdermal readings.
    """

    def __init__(
        self,
        reports: Sequence[Report],
        readings: Sequence[Reading],
        person: Person,
        zone: ZoneInfo,
        wrist: WristLevels | None = None,
        wrist_bac_per_ug_l: float | None = None,
    ) -> None:
        wrist = wrist or WristLevels()
        if wrist_bac_per_ug_l:
            converted = [Reading(*each, "transdermal") for each in wrist.as_bac(wrist_bac_per_ug_l)]
            readings = [*readings, *(each for each in converted if each.bac <= MAX_READING_BAC)]
        self._zone = zone
        self._diary = Diary(reports, person, zone)
        self._readings = {source: _in_order(readings, source) for source in REACH_S}
        measured = np.hstack([self._readings[source] for source in REACH_S if source != "goggles"])
        time_s, bac = measured[:, measured[1] > _TRACE_BAC]
        before_s, after_s = time_s - _RISING_S, time_s + bac / BAC_CLEARED_PER_H * HOUR_S
        self._measured_alcohol_s = spans.union(
            np.column_stack([before_s, after_s]),
            np.column_stack([wrist.alcohol_at_s - _RISING_S, wrist.alcohol_at_s + INTERVAL_S]),
        )

    @property
    def labelled_s(self) -> Floats:
        """The spans of time that every labelled walk overlaps."""
        return spans.union(self._diary.known_s, *(self._around(source) for source in REACH_S))

    @property
    def sober_s(self) -> Floats:
        """The spans of time overlapped by every walk that a label adds to the baseline."""
        dry = np.reshape(list(self._diary.dry_days.values()), (-1, 2))
        return spans.union(dry, *(self._around(source, only_zero=True) for source in REACH_S))

    def label(self, start_s: float, end_s: float) -> Label | None:
        """Return the label of a walk, or None if nothing reliable is known of its time."""
        middle_s = (start_s + end_s) / 2
        day = day_of(middle_s, self._zone)
        reported = spans.holds(self._diary.known_s, middle_s)
        drinks = self._diary.drinks.at(middle_s) if reported else None
        dry_until_s = self._diary.dry_days[day][1] if day in self._diary.dry_days else None
        reported_bac = self._diary.bac.at(middle_s) if reported else 0.0
        measured_alcohol = spans.holds(self._measured_alcohol_s, middle_s)
        for source, reach_s in REACH_S.items():
            if (bac := self._measured(source, start_s - reach_s, end_s + reach_s)) is None:
                continue
            # Only a breath or blood test of zero proves sobriety against other signs. An ankle
            # sensor misses light drinking, and goggles measure nothing.
            proven = source in ("breath", "blood") or not (
                reported_bac
                or drinks
                or measured_alcohol
                or spans.holds(self._diary.untimed_s, middle_s)
            )
            sober_from_s = dry_until_s if source == "transdermal" else end_s + reach_s
            drinks = None if source == "goggles" else drinks
            return Label(bac, drinks, source, day, sober_from_s if proven and not bac else None)
        if (
            not reported
            or reported_bac > MAX_READING_BAC
            or (measured_alcohol and not reported_bac)
        ):
            return None  # there is no report, or it cannot be right
        sober_from_s = None if reported_bac or drinks else dry_until_s
        return Label(reported_bac, drinks, "report", day, sober_from_s)

    def tested_positive(self, start_s: float, end_s: float) -> bool:
        """Return whether a walk's own breath or blood test showed alcohol."""
        tests = np.hstack([self._readings["breath"], self._readings["blood"]])
        own = (tests[0] >= start_s - _SAME_TIME_S) & (tests[0] <= end_s + _SAME_TIME_S)
        return bool((tests[1, own] > _TRACE_BAC).any())

    def _measured(self, source: Source, start_s: float, end_s: float) -> float | None:
        """Return a source's BAC for a walk, or None if it has no reading in this span.

        Between two readings it is interpolated, except for goggles, which are on or off.
        """
        time_s, bac = self._readings[source]
        near = slice(np.searchsorted(time_s, start_s), np.searchsorted(time_s, end_s, side="right"))
        offsets_s = time_s[near] - (start_s + end_s) / 2
        if not len(offsets_s):
            return None
        nearest = np.abs(offsets_s).argmin()
        if (
            source == "goggles"
            or abs(offsets_s[nearest]) <= (end_s - start_s) / 2 - REACH_S[source] + _SAME_TIME_S
        ):
            return float(bac[near][nearest])
        return float(np.interp(0, offsets_s, bac[near]))

    def _around(self, source: Source, *, only_zero: bool = False) -> Floats:
        """Return the spans of time within reach of a source's readings."""
        time_s, bac = self._readings[source]
        chosen = time_s[bac == 0] if only_zero else time_s
        return spans.widen(np.column_stack([chosen, chosen]), REACH_S[source] + 1)


def _in_order(readings: Sequence[Reading], source: Source) -> Floats:
    """Return a row of the times that a source's readings apply to, and a row of their values."""
    lag_s = ANKLE_LAG_S if source == "transdermal" else 0
    pairs = [(r.taken_at_s - lag_s, max(r.bac, 0)) for r in readings if r.source == source]
    return np.array(sorted(pairs), dtype=np.float64).reshape(-1, 2).T
