"""Real walkers in a made-up study: nine days of their walks, disturbed in proportion to a BAC.

Each day has a sober walk at midday and three walks in the evening. No piece of walking is used
twice in those days. Further evenings, which reuse the pieces that were not labelled, show each
person's true dose-response line. None of this is evidence about alcohol.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, date, timedelta
from itertools import chain, cycle
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.random import Generator

from fitting.corpus import as_recording, folds, load_corpus, recorded_seconds
from fitting.days import load_days
from fitting.disturbances import Disturbance
from fitting.pairs import as_baseline, first_seconds
from gaitcore.analysis import measure
from gaitcore.dose.days import local_s
from gaitcore.features import MeasuredWalk
from gaitcore.numerics.arrays import Floats

Cohort = Literal["on request", "unscripted", "short walks"]
"""The last holds the people of either kind who have only enough walking for shorter pieces."""

FIRST_DAY = date(2025, 3, 3)
LABELLED_DAYS = 6
TEST_DAYS = 3
_DRINKS_ON_LABELLED_DAYS = (0, 0, 1, 1, 1, 1)
_DRINKS_ON_TEST_DAYS = (0, 1, 1)
_DRINKS_ON_FURTHER_DAYS = (0, 1, 1) * 6
_MIDDAY_HOUR = 13
_EVENING_HOURS = (22, 22 + 1 / 3, 22 + 2 / 3)
_WALKS_A_DAY = 1 + len(_EVENING_HOURS)
_WALKS = (LABELLED_DAYS + TEST_DAYS) * _WALKS_A_DAY
_BASELINE_S = 135
_WALK_S = 20
_SHORT_WALK_S = 12
_PEAK_BAC_RANGE = (0.06, 0.16)
_BAC_FALL_PER_WALK = 0.005
_BAC_AT_UNIT_AMOUNT = 0.12
"""The BAC at which a person of sensitivity 1 gets a disturbance of amount 1."""
_EVENING_AMOUNT = 0.25
"""Everyone is this much less steady in the evening, drinking or not."""


@dataclass(frozen=True)
class RealWalker:
    """One person's baseline, and the rest of their sober walking in equal pieces."""

    id: str
    baseline: list[MeasuredWalk]
    pieces: list[Floats]


class DosedWalk(NamedTuple):
    """A measured walk, with its made-up BAC and time."""

    walk: MeasuredWalk
    bac: float
    day: date
    hour: float


@dataclass(frozen=True)
class DosedPerson:
    """One person's part in a made-up study."""

    id: str
    baseline: list[MeasuredWalk]
    sensitivity: float
    """How far a given BAC disturbs their walk, from 0.5 to 2."""
    walks: list[DosedWalk]


def load_cohorts() -> dict[Cohort, list[RealWalker]]:
    """Return everyone who has enough level walking for the study, each in one cohort."""
    people: list[tuple[str, Cohort, list[Floats], list[Floats]]] = []
    for person, entries in folds([e for e in load_corpus() if e.kind == "walk"], "person"):
        sober, rest = first_seconds([entry.rows for entry in entries], _BASELINE_S)
        people.append((person, "on request", sober, rest))
    hours = defaultdict(list)
    for hour in load_days():
        hours[hour.person].append(hour)
    for person, own in hours.items():
        walks = [rows for hour in own if not hour.is_baseline for rows in _scored_walks(hour.rows)]
        people.append((person, "unscripted", [h.rows for h in own if h.is_baseline], walks))
    cohorts: dict[Cohort, list[RealWalker]] = {name: [] for name in get_args(Cohort)}
    for person, cohort, sober, rest in people:
        choices: dict[Cohort, float] = {cohort: _WALK_S, "short walks": _SHORT_WALK_S}
        for name, seconds in choices.items():
            pieces = [piece for rows in rest for piece in _pieces(rows, seconds)]
            if len(pieces) >= _WALKS:
                cohorts[name].append(RealWalker(person, as_baseline(sober), pieces))
                break
    return cohorts


def dose(
    walker: RealWalker, disturb: Disturbance, rng: Generator, *, by_outing: bool = False
) -> DosedPerson:
    """Draw a walker's sensitivity and evenings, disturb their walks to match, and measure them.

    With `by_outing`, a day's walks were recorded one after another. They then share the place and
    the carrying position, which a personal model could mistake for that day's drinking.
    """
    sensitivity = 2 ** rng.uniform(-1, 1)
    run = _WALKS_A_DAY if by_outing else 1
    firsts = run * rng.permutation(len(walker.pieces) // run)
    ordered = [piece for first in firsts for piece in walker.pieces[first : first + run]]
    labelled = LABELLED_DAYS * _WALKS_A_DAY
    pieces = chain(ordered[:labelled], cycle(ordered[labelled:]))
    drinks = [*rng.permutation(_DRINKS_ON_LABELLED_DAYS), *rng.permutation(_DRINKS_ON_TEST_DAYS)]
    schedule, signals = [], []
    for number, is_drinking in enumerate([*drinks, *_DRINKS_ON_FURTHER_DAYS]):
        day, peak = FIRST_DAY + timedelta(number), is_drinking * rng.uniform(*_PEAK_BAC_RANGE)
        evening = np.maximum(peak - _BAC_FALL_PER_WALK * np.arange(len(_EVENING_HOURS)), 0)
        for hour, bac in zip((_MIDDAY_HOUR, *_EVENING_HOURS), (0, *evening.round(3)), strict=True):
            if hour == _MIDDAY_HOUR and number >= len(drinks):
                continue
            rows, start_s = next(pieces), local_s(day, 0, UTC) + 3600 * hour
            if hour != _MIDDAY_HOUR:
                rows = disturb(rows, _EVENING_AMOUNT + sensitivity * bac / _BAC_AT_UNIT_AMOUNT, rng)
            signals.append(np.column_stack([rows[:, 0] - rows[0, 0] + start_s, rows[:, 1:]]))
            schedule.append((start_s, float(bac), day, hour))
    columns = min(rows.shape[1] for rows in signals)
    recording = as_recording(np.vstack([rows[:, :columns] for rows in signals]))
    starts_s = np.array([start_s for start_s, *_ in schedule])
    walks = [
        DosedWalk(
            replace(walk, magnitudes=np.empty((0, 0))),
            *schedule[np.abs(starts_s - walk.start_s).argmin()][1:],
        )
        for walk in measure(recording, None, "passive").walks
    ]
    return DosedPerson(walker.id, walker.baseline, sensitivity, walks)


def _pieces(rows: Floats, seconds: float) -> list[Floats]:
    """Cut a signal into unbroken pieces of some seconds."""
    edges = np.flatnonzero(np.diff((rows[:, 0] - rows[0, 0]) // seconds)) + 1
    return [piece for piece in np.split(rows, edges) if recorded_seconds(piece) > seconds - 1]


def _scored_walks(rows: Floats) -> list[Floats]:
    """Return the signal of each walk that would be scored in an hour of unscripted life."""
    return [
        rows[slice(*rows[:, 0].searchsorted([walk.start_s, walk.end_s]))]
        for walk in measure(as_recording(rows), None, "passive").walks
    ]
