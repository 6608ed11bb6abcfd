"""How often sober and unsteady walking is flagged, and how often an hour of it alerts.

A person's first 135 s of sober walking, or half of all they have, is their baseline. An hour is
put together from one-minute bursts of the rest, as a phone that samples every five minutes sends.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from fitting import variations as vary
from fitting.corpus import RIDES_AND_RUNS, Entry
from fitting.disturbances import DISTURBANCES
from fitting.held_out import Pipeline
from gaitcore.analysis import Analysis
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.baseline import Baseline
from gaitcore.timeline import ScoredWalks, state_at

_BASELINE_S = 135
_BURST_S, _EVERY_S = 60, 300
_BURSTS = 5
"""Of each kind for each person. Their hours are drawn from these."""
_SOBER_HOURS, _UNSTEADY_HOURS = 20, 4
_MIN_WALKING_S = 40


@dataclass
class Results:
    """What became of one person's recordings, by their kind."""

    set: str
    analyses: dict[str, list[Analysis]] = field(default_factory=lambda: defaultdict(list))
    peaks: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    """The timeline's highest impairment in each hour."""


def try_person(entries: list[Entry], pipeline: Pipeline, seed: int) -> Results:
    """Analyse one person's recordings, disturbed copies of their walks, and hours made of them."""
    rng, results, signals = np.random.default_rng(seed), Results(entries[0].set), defaultdict(list)
    for entry in entries:
        signals["ride" if entry.kind in RIDES_AND_RUNS else entry.kind].append(entry.rows)
    usual = "walk" if signals["walk"] else "indoors"
    sober, signals[usual] = _first_seconds(
        signals[usual], _BASELINE_S * (2 if usual == "indoors" else 1)
    )
    baseline = pipeline.baseline([walk for rows in sober for walk in pipeline.measure(rows).walks])

    def analyse(rows: Floats, against: Baseline = baseline) -> Analysis:
        return pipeline.score(pipeline.measure(rows), _seconds(rows), against)

    for kind in ("walk", "stairs", "indoors", "ride", "staggering"):
        results.analyses[kind] = [analyse(rows) for rows in signals[kind]]
    results.peaks["staggering"] = [_peak([each], rng) for each in results.analyses["staggering"]]
    if sum(map(_seconds, signals[usual])) < _MIN_WALKING_S:
        return results

    bursts = {kind: _bursts(signals[kind], rng) for kind in (usual, "stairs", "ride")}
    for name, against in (("sober", baseline), ("sober, no baseline", pipeline.baseline([]))):
        walks, *others = ([analyse(rows, against) for rows in each] for each in bursts.values())
        for _ in range(_SOBER_HOURS):
            hour = _draw(walks, rng.integers(2, 6), rng) + [
                x for each in others for x in _draw(each, 1, rng)
            ]
            results.peaks[name].append(_peak(hour, rng))
    for name, disturb in DISTURBANCES.items() if usual == "walk" else ():
        walks = results.analyses[name] = [analyse(disturb(rows, 1, rng)) for rows in bursts["walk"]]
        results.peaks[name] = [
            _peak(_draw(walks, rng.integers(2, 6), rng), rng) for _ in range(_UNSTEADY_HOURS)
        ]
    return results


def scored(people: list[Results], *kinds: str) -> float | None:
    """Return the share of the recorded time that got a prediction."""
    return _share_of_time(people, kinds, ("sober", "tipsy", "drunk"))


def flagged(people: list[Results], *kinds: str) -> float | None:
    """Return the share of the recorded time whose walk was not steady."""
    return _share_of_time(people, kinds, ("tipsy", "drunk"))


def alerting(people: list[Results], limit: float, *kinds: str) -> float | None:
    """Return the share of the hours in which the timeline reached a limit."""
    peaks = [peak for each in people for kind in kinds for peak in each.peaks[kind]]
    return float(np.mean(np.array(peaks) >= limit)) if peaks else None


def _share_of_time(
    people: list[Results], kinds: tuple[str, ...], levels: tuple[str, ...]
) -> float | None:
    analyses = [each for person in people for kind in kinds for each in person.analyses[kind]]
    chosen_s = sum(
        p.walk.seconds for a in analyses for p in a.predictions if p.estimate.level in levels
    )
    return chosen_s / sum(each.seconds for each in analyses) if analyses else None


def _seconds(rows: Floats) -> float:
    steps_s = np.diff(rows[:, 0])
    return float(steps_s[steps_s < 1].sum())


def _first_seconds(signals: list[Floats], most_s: float) -> tuple[list[Floats], list[Floats]]:
    """Split signals into their first seconds, at most half of them all, and the rest."""
    left_s, first, rest = min(most_s, sum(map(_seconds, signals)) / 2), [], []
    for rows in signals:
        edge = rows[:, 0].searchsorted(rows[0, 0] + left_s) if left_s > 10 else 0
        first += [rows[:edge]] if edge else []
        left_s -= _seconds(rows[:edge])
        if not edge or _seconds(rows[edge:]) > 15:
            rest.append(rows[edge:])
    return first, rest


def _bursts(signals: list[Floats], rng: Generator) -> list[Floats]:
    chosen = rng.integers(len(signals), size=_BURSTS) if signals else ()
    excerpts = (vary.excerpt(signals[index], _BURST_S, rng) for index in chosen)
    return [rows for rows in excerpts if _seconds(rows) > 5]


def _draw(bursts: list[Analysis], count: np.integer | int, rng: Generator) -> list[Analysis]:
    return [bursts[index] for index in rng.permutation(len(bursts))[:count]]


def _peak(bursts: list[Analysis], rng: Generator) -> float:
    """Place bursts at random in an hour, and return the timeline's highest impairment."""
    slots = rng.permutation(3600 // _EVERY_S)[: len(bursts)]
    placed = []
    for slot, burst in zip(slots.tolist(), bursts, strict=True):
        for each in burst.predictions:
            by_s = slot * _EVERY_S - burst.predictions[0].walk.start_s
            walk = replace(
                each.walk, start_s=each.walk.start_s + by_s, end_s=each.walk.end_s + by_s
            )
            placed.append(replace(each, walk=walk))
    walks = ScoredWalks.from_predictions(placed)
    return float(state_at(walks, walks.end_s).impairment.max(initial=0))
