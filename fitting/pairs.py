"""Each real recording beside disturbed copies of itself, with their walks found and measured.

A person's first 135 s of sober walking, or half of all they have, is their baseline. The starter is
fitted and validated on the rest: whole hours of unscripted life, and one-minute bursts of the walks
that were taken on request.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator

from fitting import variations as vary
from fitting.corpus import RIDES_AND_RUNS, Entry, as_recording, folds, load_corpus, recorded_seconds
from fitting.days import Hour, load_days
from fitting.disturbances import DISTURBANCES, in_place
from gaitcore.analysis import measure, measure_walks
from gaitcore.features import MeasuredWalk
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.resampling import WINDOW_S
from gaitcore.simulation import Gait, simulate_walk
from gaitcore.simulation.cohort import simulate_walker

_BASELINE_S = 135
_BURST_S = 60
_EVERY_S = 300
_MIN_BURST_S = 20
_MAX_BURSTS = {"walk": 10, "stairs": 3, "ride": 3}
"""For each person. Moving about indoors and acted staggering are taken whole."""
_STRONG_AMOUNTS = (1.3, 3.0)
_SIMULATED_PEOPLE = 30
_SIMULATED_WALKS = 5


class Version(NamedTuple):
    """What was done to a recording: a disturbance, or one of the two below."""

    name: str
    is_strong: bool = False


AS_RECORDED = Version("as recorded")
SAMPLED = Version("one minute in five")


@dataclass(frozen=True)
class Trial:
    """One recording, and the walks that were scored in each version of it."""

    kind: str
    """hour, walk, indoors, stairs, ride or staggering."""
    seconds: float
    walks: dict[Version, list[MeasuredWalk]]
    start_s: float | None = None
    sustained_s: float = 0
    """For an hour, as in `Hour`."""


@dataclass(frozen=True)
class Walker:
    """One person's baseline and trials."""

    set: str
    sober: list[MeasuredWalk]
    trials: list[Trial]


def measure_everyone() -> list[Walker]:
    """Measure the people of unscripted life, those who walked on request, and simulated ones."""
    hours = defaultdict(list)
    for hour in load_days():
        hours[hour.person].append(hour)
    people = [partial(_in_daily_life, own) for own in hours.values()]
    people += [partial(_on_request, own) for _, own in folds(load_corpus(), "person")]
    people += [partial(_simulated, number) for number in range(_SIMULATED_PEOPLE)]
    jobs = (delayed(job)(np.random.default_rng(seed)) for seed, job in enumerate(people))
    return list(Parallel(n_jobs=-1, max_nbytes=None)(jobs))


def _in_daily_life(hours: list[Hour], rng: Generator) -> Walker:
    trials = []
    for hour in (each for each in hours if not each.is_baseline):
        walks = _with_disturbed(hour.rows, rng)
        if hour.start_s:
            walks[SAMPLED] = _scored(hour.rows[hour.rows[:, 0] % _EVERY_S < _BURST_S])
        trials.append(
            Trial("hour", recorded_seconds(hour.rows), walks, hour.start_s, hour.sustained_s)
        )
    return Walker(hours[0].set, as_baseline([h.rows for h in hours if h.is_baseline]), trials)


def _on_request(entries: list[Entry], rng: Generator) -> Walker:
    signals = defaultdict(list)
    for entry in entries:
        signals["ride" if entry.kind in RIDES_AND_RUNS else entry.kind].append(entry.rows)
    usual, baseline_s = ("walk", _BASELINE_S) if signals["walk"] else ("indoors", 2 * _BASELINE_S)
    sober, signals[usual] = first_seconds(signals[usual], baseline_s)
    trials = []
    for kind in (usual, "stairs", "ride", "staggering"):
        chosen = signals[kind]
        if kind in _MAX_BURSTS:
            chosen = _bursts(chosen, _MAX_BURSTS[kind], rng)
        for rows in chosen:
            walks = _with_disturbed(rows, rng) if kind == usual else {AS_RECORDED: _scored(rows)}
            trials.append(Trial(kind, recorded_seconds(rows), walks))
    return Walker(entries[0].set, as_baseline(sober), trials)


def _simulated(number: int, rng: Generator) -> Walker:
    """Simulate someone. These walks are more even than any real one, and so widen the range."""
    gait = simulate_walker(rng).gaits[0] if number % 3 else Gait()
    rate_hz = rng.choice([20, 25, 50, 50, 50, 50])
    usual = rng.uniform(0, 0.5) if number % 4 == 0 else rng.uniform(0, 0.06)

    def walk(seconds: float, least_added: float, most_added: float) -> Floats:
        amount, seed = usual + rng.uniform(least_added, most_added), int(rng.integers(2**32))
        return vary.at_rate(simulate_walk(seconds, gait, unsteadiness=amount, seed=seed), rate_hz)

    trials = []
    for seconds in rng.choice([10, 20, 30, 60], _SIMULATED_WALKS).tolist():
        walks = {AS_RECORDED: _scored(walk(seconds, 0, 0.08))}
        for name in DISTURBANCES:
            walks[Version(name)] = _scored(walk(seconds, 0.12, 0.4))
            walks[Version(name, is_strong=True)] = _scored(walk(seconds, 0.3, 2))
        trials.append(Trial("walk", seconds, walks))
    return Walker("simulated", as_baseline([walk(rng.uniform(20, _BASELINE_S), 0, 0.02)]), trials)


def _with_disturbed(rows: Floats, rng: Generator) -> dict[Version, list[MeasuredWalk]]:
    """Measure a recording, and a moderately and a strongly disturbed copy of each kind."""
    walks = {AS_RECORDED: _scored(rows)}
    for name, disturb in DISTURBANCES.items():
        for is_strong, amount in ((False, 1), (True, rng.uniform(*_STRONG_AMOUNTS))):
            walks[Version(name, is_strong)] = _scored(in_place(disturb, rows, amount, rng))
    return walks


def _scored(rows: Floats) -> list[MeasuredWalk]:
    walks = measure(as_recording(rows), None, "passive").walks
    return [replace(each, magnitudes=np.empty((0, 0))) for each in walks]


def as_baseline(signals: Sequence[Floats]) -> list[MeasuredWalk]:
    return [
        walk
        for number, rows in enumerate(signals)
        for walk in measure_walks(as_recording(rows).shifted(number * 2 * _EVERY_S))
    ]


def first_seconds(signals: list[Floats], most_s: float) -> tuple[list[Floats], list[Floats]]:
    """Split signals into their first seconds, at most half of them all, and the rest."""
    left_s, first, rest = min(most_s, sum(map(recorded_seconds, signals)) / 2), [], []
    for rows in signals:
        edge = rows[:, 0].searchsorted(rows[0, 0] + left_s) if left_s > 10 else 0
        first += [rows[:edge]] if edge else []
        left_s -= recorded_seconds(rows[:edge])
        if not edge or recorded_seconds(rows[edge:]) > 15:
            rest.append(rows[edge:])
    return first, rest


def _bursts(signals: list[Floats], count: int, rng: Generator) -> list[Floats]:
    """Cut signals into minutes, and choose some at random."""
    minutes = [
        piece
        for rows in signals
        for number, piece in enumerate(
            np.split(rows, np.flatnonzero(np.diff((rows[:, 0] - rows[0, 0]) // _BURST_S)) + 1)
        )
        if recorded_seconds(piece) > (_MIN_BURST_S if number else WINDOW_S)
    ]
    return [minutes[index] for index in rng.permutation(len(minutes))[:count]]
