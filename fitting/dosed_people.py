"""Real walkers in a made-up study: nine days of their walks, disturbed in proportion to a BAC.

Each day has a sober walk at midday and three walks in the evening. No piece of walking is used
twice in a study. None of this is evidence about alcohol.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, date, timedelta
from typing import NamedTuple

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

FIRST_DAY = date(2025, 3, 3)
LABELLED_DAYS = 6
_DRINKS_ON_LABELLED_DAYS = (0, 0, 1, 1, 1, 1)
_DRINKS_ON_LATER_DAYS = (0, 1, 1)
_MIDDAY_HOUR = 13
_EVENING_HOURS = (22, 22 + 1 / 3, 22 + 2 / 3)
_WALKS_A_DAY = 1 + len(_EVENING_HOURS)
_WALKS = (LABELLED_DAYS + len(_DRINKS_ON_LATER_DAYS)) * _WALKS_A_DAY
_BASELINE_S = 135
_WALK_S = 20
_PEAK_BAC_RANGE = (0.06, 0.16)
_BAC_FALL_PER_WALK = 0.005
_BAC_AT_UNIT_AMOUNT = 0.12
"""The BAC at which a person of sensitivity 1 gets a disturbance of amount 1."""
_EVENING_AMOUNT = 0.25
"""Everyone is this much less steady in the evening, drinking or not."""


@dataclass(frozen=True)
class RealWalker:
    """One person's baseline, and the rest of their sober walking in pieces of `_WALK_S`."""

    id: str
    set: str
    is_unscripted: bool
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


def load_walkers() -> list[RealWalker]:
    """Return everyone who has enough level walking for the study."""
    walkers = []
    for person, entries in folds([e for e in load_corpus() if e.kind == "walk"], "person"):
        sober, rest = first_seconds([entry.rows for entry in entries], _BASELINE_S)
        pieces = [piece for rows in rest for piece in _pieces(rows)]
        if len(pieces) >= _WALKS:
            walkers.append(RealWalker(person, entries[0].set, False, as_baseline(sober), pieces))
    hours = defaultdict(list)
    for hour in load_days():
        hours[hour.person].append(hour)
    for person, own in hours.items():
        pieces = [piece for h in own if not h.is_baseline for piece in _walking_pieces(h.rows)]
        if len(pieces) >= _WALKS:
            baseline = as_baseline([hour.rows for hour in own if hour.is_baseline])
            walkers.append(RealWalker(person, own[0].set, True, baseline, pieces))
    return walkers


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
    pieces = (piece for first in firsts for piece in walker.pieces[first : first + run])
    drinks = [*rng.permutation(_DRINKS_ON_LABELLED_DAYS), *rng.permutation(_DRINKS_ON_LATER_DAYS)]
    schedule, signals = [], []
    for number, is_drinking in enumerate(drinks):
        day, peak = FIRST_DAY + timedelta(number), is_drinking * rng.uniform(*_PEAK_BAC_RANGE)
        evening = np.maximum(peak - _BAC_FALL_PER_WALK * np.arange(len(_EVENING_HOURS)), 0)
        for hour, bac in zip((_MIDDAY_HOUR, *_EVENING_HOURS), (0, *evening.round(3)), strict=True):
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


def _pieces(rows: Floats) -> list[Floats]:
    """Cut a signal into unbroken pieces of `_WALK_S`."""
    edges = np.flatnonzero(np.diff((rows[:, 0] - rows[0, 0]) // _WALK_S)) + 1
    return [piece for piece in np.split(rows, edges) if recorded_seconds(piece) > _WALK_S - 1]


def _walking_pieces(rows: Floats) -> list[Floats]:
    """Cut pieces from the walks that would be scored in an hour of unscripted life."""
    return [
        piece
        for walk in measure(as_recording(rows), None, "passive").walks
        for piece in _pieces(rows[slice(*rows[:, 0].searchsorted([walk.start_s, walk.end_s]))])
    ]
