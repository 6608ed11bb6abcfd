"""Label a walk from everything that is known of its time.

A label is worked out whenever it is needed and never stored, so the order in which batches,
reports and corrections arrive cannot change it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, tzinfo
from functools import cached_property
from typing import Literal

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
"""Up to this is within what a sensor shows for a sober person, and counts as zero."""

_MAX_RISE_PER_H = 0.2
"""A generous bound on how fast BAC rises, in g/dL."""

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
        zone: tzinfo,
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
        self._tests = _in_order(readings, "breath", "blood")
        self._wrist_alcohol_s = spans.widen(np.column_stack([wrist.alcohol_at_s] * 2), INTERVAL_S)
        measured = np.hstack([self._readings[source] for source in REACH_S if source != "goggles"])
        time_s, bac = measured[:, measured[1] > 0]
        before_s, after_s = time_s - _RISING_S, time_s + bac / BAC_CLEARED_PER_H * HOUR_S
        self._measured_alcohol_s = spans.union(
            np.column_stack([before_s, after_s]),
            np.column_stack([wrist.alcohol_at_s - _RISING_S, wrist.alcohol_at_s + INTERVAL_S]),
        )

    @property
    def labelled_s(self) -> Floats:
        """The spans of time that every labelled walk overlaps."""
        return spans.union(self._diary.known_s, *(self._around(source) for source in REACH_S))

    @cached_property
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
        dry_until_s = None
        if day in self._diary.dry_days and middle_s < self._diary.reported_until_s.get(day, np.inf):
            dry_until_s = self._diary.dry_days[day][1]
        reported_bac = self._diary.bac.at(middle_s) if reported else 0.0
        measured_alcohol = spans.holds(self._measured_alcohol_s, middle_s)
        for source, reach_s in REACH_S.items():
            if (bac := self._measured(source, start_s, end_s)) is None:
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

    def rules_out_sober(self, start_s: float, end_s: float) -> bool:
        """Return whether the readings or reports show that a walker cannot have been sober.

        A walk shortly before a dose is not ruled out, if the BAC had time to rise after it.
        """
        middle_s = (start_s + end_s) / 2
        reported = self._diary.bac.at(middle_s) > _TRACE_BAC
        if not (reported or spans.holds(self._measured_alcohol_s, middle_s)):
            return False
        if 0 in (self._measured(source, start_s, end_s) for source in ("blood", "breath")):
            return False
        time_s, bac = _either_side(self._tests, middle_s)
        if reported and len(bac) and time_s[0] < middle_s and not bac[0]:
            reported = self._drank_between(time_s[0], end_s)  # or that zero outranks the reports
        return (
            reported
            or spans.holds(self._wrist_alcohol_s, middle_s)
            or _least_bac(self._tests, start_s, end_s) > _TRACE_BAC
            or _least_bac(self._readings["transdermal"], start_s, end_s) > _TRACE_BAC
        )

    def _measured(self, source: Source, start_s: float, end_s: float) -> float | None:
        """Return a source's BAC for a walk, or None if no reading of it speaks for that time.

        Between two readings it is interpolated, except for goggles, which are on or off.
        """
        middle_s = (start_s + end_s) / 2
        time_s, bac = _either_side(self._readings[source], middle_s)
        if not len(time_s):
            return None
        apart_s = np.abs(time_s - middle_s) - (end_s - start_s) / 2
        nearest = apart_s.argmin()
        if apart_s[nearest] > REACH_S[source]:
            return None
        if source == "goggles" or apart_s[nearest] <= _SAME_TIME_S:
            return float(bac[nearest])
        if len(time_s) == 2 and apart_s.max() <= REACH_S[source]:
            return float(np.interp(middle_s, time_s, bac))
        is_earlier_zero = source != "transdermal" and not bac[nearest] and time_s[nearest] < start_s
        if is_earlier_zero and self._may_have_drunk(time_s[nearest], end_s):
            return None
        return float(bac[nearest])

    def _may_have_drunk(self, zero_s: float, until_s: float) -> bool:
        """Return whether drinking may have begun between a test of zero and a later time.

        It may if the reports say so or give no times, or if the next test shows alcohol that they
        do not place.
        """
        if self._drank_between(zero_s, until_s):
            return True
        time_s, bac = self._tests[:, self._tests[0] > until_s][:, :1]
        if len(bac) and time_s[0] < zero_s + _RISING_S:
            return bool(bac[0]) and not self._drank_between(until_s, time_s[0])
        return spans.holds(self._diary.untimed_s, until_s)

    def _drank_between(self, start_s: float, end_s: float) -> bool:
        drinking_s = self._diary.drinking_s
        return bool(((drinking_s[:, 0] < end_s) & (drinking_s[:, 1] > start_s)).any())

    def _around(self, source: Source, *, only_zero: bool = False) -> Floats:
        """Return the spans of time within reach of a source's readings."""
        time_s, bac = self._readings[source]
        chosen = time_s[bac == 0] if only_zero else time_s
        return spans.widen(np.column_stack([chosen, chosen]), REACH_S[source] + 1)


def _in_order(readings: Sequence[Reading], *sources: Source) -> Floats:
    """Return a row of the times that these sources' readings apply to, and a row of the values."""
    pairs = [
        (
            each.taken_at_s - (ANKLE_LAG_S if each.source == "transdermal" else 0),
            each.bac if each.bac > _TRACE_BAC else 0,
        )
        for each in readings
        if each.source in sources
    ]
    return np.array(sorted(pairs), dtype=np.float64).reshape(-1, 2).T


def _either_side(readings: Floats, time_s: float) -> Floats:
    """Return the last of some readings before a time, and the first after it, where there are."""
    after = int(readings[0].searchsorted(time_s))
    return readings[:, max(after - 1, 0) : after + 1]


def _least_bac(readings: Floats, start_s: float, end_s: float) -> float:
    """Return the lowest BAC during a walk that fits the readings on either side of it."""
    time_s, bac = _either_side(readings, (start_s + end_s) / 2)
    fallen = BAC_CLEARED_PER_H * np.maximum(start_s - _SAME_TIME_S - time_s, 0)
    yet_to_rise = _MAX_RISE_PER_H * np.maximum(time_s - end_s - _SAME_TIME_S, 0)
    return float((bac - (fallen + yet_to_rise) / HOUR_S).max(initial=0))
