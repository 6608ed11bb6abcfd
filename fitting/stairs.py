"""Fit the network that finds stairs: `python -m fitting.stairs`.

It is fitted against level walking of every steadiness, with many turns and with steps shaped like
those on stairs, so that neither irregularity, turning nor a person's own gait alone means stairs.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator

from fitting import variations as vary
from fitting.arm_swing import in_swinging_hand
from fitting.classifiers import WindowExamples, as_json, fit_classifier
from fitting.corpus import Entry, as_recording, save_fitted
from fitting.detector_examples import random_simulated_walk
from fitting.disturbances import disturbed
from fitting.swaying import staggering
from fitting.walking_corpus import FOLDERS, load_walking_corpus
from gaitcore.errors import RecordingError
from gaitcore.numerics.arrays import RATE_HZ, Floats
from gaitcore.signals.resampling import resample
from gaitcore.simulation import simulate_stairs, simulate_walk
from gaitcore.simulation.cohort import simulate_walker
from gaitcore.walking import find_walks
from gaitcore.walking.classifier import Classifier
from gaitcore.walking.set_aside import stretches_of

_WEIGHTS = {
    "stairs": 1.0,
    "simulated stairs": 0.06,
    "walk": 0.9,
    "disturbed walk": 0.8,
    "swaying walk": 0.9,
    "endless flight": 0.3,
    "staggering": 0.35,
    "indoors": 0.15,
    "simulated walk": 0.25,
}
_COPIES = {"stairs": 18, "walk": 8, "circles": 1, "staggering": 60, "indoors": 12}
"""Of a minute's recording. Longer ones get up to twice as many."""
_SIMULATED_WALKS = 1400
_ENDLESS_FLIGHTS = 5
"""For each recording of stairs."""
_ENDLESS_FLIGHT_S = 40
_REPEATED_STEPS = 4
"""Two whole strides, which even the shortest walk holds."""
_SET_SIZE_POWER = 0.3
"""A set with more windows of a kind counts only a little more than one with few."""
_FULL_WINDOWS = 40
"""Each window of a walk with fewer counts for more."""
_INPUT_NOISE = 0.6
_RATES_HZ = (12.5, 15, 20, 25, 25, 50, 50, 50, 100, 100, 100)
_EXCERPT_S = 60
_SHORT_S = (6, 18)
_SHORT_SHARE = 0.35
"""Of the copies. They are cut as short as a single flight in a house."""


def make_examples(corpus: list[Entry]) -> list[WindowExamples]:
    """Make examples from every recording with steps, from varied copies, and from simulation."""
    jobs = [delayed(_real)(entry, seed) for seed, entry in enumerate(corpus) if entry.has_steps]
    jobs += [
        delayed(_endless_flights)(e, seed) for seed, e in enumerate(corpus) if e.kind == "stairs"
    ]
    jobs += [delayed(_simulated)(seed) for seed in range(_SIMULATED_WALKS)]
    return [examples for group in Parallel(n_jobs=-1)(jobs) for examples in group if len(examples)]


def fit_stairs(examples: list[WindowExamples]) -> Classifier:
    """Fit the network, with each kind of walking at its weight and shared among the sets."""
    # A short walk has few windows, and would otherwise hardly count.
    emphases = [max(_FULL_WINDOWS / len(each), 1) ** 0.5 for each in examples]
    windows: defaultdict[tuple[str, str], float] = defaultdict(float)
    for each, emphasis in zip(examples, emphases, strict=True):
        windows[each.kind, each.set] += emphasis * len(each)
    totals = dict.fromkeys(_WEIGHTS, 0.0)
    for (kind, _), count in windows.items():
        totals[kind] += count**_SET_SIZE_POWER
    weights = [
        emphasis
        * _WEIGHTS[each.kind]
        * windows[each.kind, each.set] ** (_SET_SIZE_POWER - 1)
        / totals[each.kind]
        for each, emphasis in zip(examples, emphases, strict=True)
    ]
    return fit_classifier(examples, weights, _INPUT_NOISE)


def _real(entry: Entry, seed: int) -> list[WindowExamples]:
    rng, found = np.random.default_rng([2, seed]), []
    for copy in range(round(_COPIES[entry.kind] * min(entry.seconds / _EXCERPT_S, 4) ** 0.5) + 1):
        is_short = copy > 0 and rng.random() < _SHORT_SHARE
        rows = vary.excerpt(entry.rows, rng.uniform(*_SHORT_S) if is_short else _EXCERPT_S, rng)
        kind = "walk" if entry.kind == "circles" else entry.kind
        if len(rows) < 100:  # it fell in a gap
            continue
        has_gravity = True
        if copy:
            rows, kind = _by_another_person(rows, kind, rng)
            rows = vary.between_rests(rows, rng) if is_short and rng.random() < 0.5 else rows
            rows, has_gravity = _on_another_phone(rows, rng)
        found += [
            WindowExamples(entry.person, entry.set, kind, kind == "stairs", measures)
            for measures in _measures(rows, has_gravity)
        ]
    return found


def _endless_flights(entry: Entry, seed: int) -> list[WindowExamples]:
    """Return examples of level walking whose steps have the shape of this entry's stairs.

    A flight ends, so steps that go on unchanged are someone's level gait, whatever their shape.
    """
    rng, found = np.random.default_rng([4, seed]), []
    walks = find_walks(resample(as_recording(entry.rows)))
    for number in rng.choice(len(walks), _ENDLESS_FLIGHTS) if walks else ():
        walk = walks[number]
        first = rng.integers(len(walk.steps) - _REPEATED_STEPS)
        start_s, end_s = (
            walk.motion.segment.start_s + walk.steps[[first, first + _REPEATED_STEPS]] / RATE_HZ
        )
        rows = vary.without_turns(vary.repeated(entry.rows, start_s, end_s, _ENDLESS_FLIGHT_S))
        rows, _ = _by_another_person(staggering(rows, rng.uniform(0.1, 0.3), rng), "walk", rng)
        found += [
            WindowExamples(entry.person, entry.set, "endless flight", False, measures)
            for measures in _measures(*_on_another_phone(rows, rng))
        ]
    return found


def _by_another_person(rows: Floats, kind: str, rng: Generator) -> tuple[Floats, str]:
    """Vary the pace, force, route and steadiness. Returns the rows, and their kind."""
    tempos = {"stairs": (0.9, 1.1), "staggering": (0.8, 1.25)}
    tempo = vary.log_uniform(*tempos.get(kind, (0.8, 1.1)), rng)
    force, horizontal = (vary.log_uniform(0.75, 1.3, rng) for _ in range(2))
    if kind == "walk" and rng.random() < 0.08:
        rows = in_swinging_hand(rows, rng)
    rows = vary.scaled(rows, tempo * force, horizontal)
    if rng.random() < 0.1:
        rows = vary.shifted_midway(rows, rng)
    if rng.random() < 0.3:
        rows = vary.without_turns(rows) if kind == "stairs" else vary.with_turns(rows, rng)
    if kind in ("walk", "indoors") and rng.random() < 0.35:
        rows = staggering(rows, rng.uniform(0.25, 1.5), rng)
        kind = "swaying walk" if kind == "walk" else kind
    elif rng.random() < {"stairs": 0.25, "indoors": 0.8}.get(kind, 0.45):
        rows = disturbed(rows, rng.uniform(0.5, 3.5 if kind in ("walk", "indoors") else 1.5), rng)
        kind = "disturbed walk" if kind == "walk" else kind
    if rng.random() < 0.4:
        rows = vary.randomly_filtered(rows, 0.25, rng)
    return vary.with_another_sensor(vary.at_tempo(rows, tempo), rng), kind


def _on_another_phone(rows: Floats, rng: Generator) -> tuple[Floats, bool]:
    """Vary the sensors. Returns the rows, and whether they still hold gravity."""
    has_gravity = rng.random() < 0.75
    if not has_gravity:
        fused = rows.shape[1] > 4 and rng.random() < 0.7
        rows = vary.without_gravity(rows, rows[:, 4:] if fused else None)
    return vary.on_another_phone(rows, rng, _RATES_HZ), has_gravity


def _simulated(seed: int) -> list[WindowExamples]:
    rng = np.random.default_rng([3, seed])
    gait, on_stairs = rng.choice(np.array(simulate_walker(rng).gaits)), seed % 6 == 0
    if on_stairs:
        rows = simulate_stairs(30, gait, up=rng.random() < 0.5, rate_hz=100, seed=seed)
    elif seed % 6 < 4:  # the same people on the level, so that only the stairs differ
        rows = simulate_walk(30, gait, unsteadiness=rng.uniform(0, 1.3), rate_hz=100, seed=seed)
    else:
        kind = "simulated stumbling" if seed % 6 == 4 else "simulated walk"
        rows = random_simulated_walk(kind, rng)
    if not on_stairs and rng.random() < _SHORT_SHARE:
        rows = vary.excerpt(rows, rng.uniform(*_SHORT_S), rng)
        rows = vary.between_rests(rows, rng) if rng.random() < 0.5 else rows
    kind = "simulated stairs" if on_stairs else "simulated walk"
    return [
        WindowExamples("simulated", "simulated", kind, on_stairs, measures)
        for measures in _measures(*_on_another_phone(rows, rng))
    ]


def _measures(rows: Floats, has_gravity: bool) -> list[dict[str, Floats]]:
    try:
        recording = replace(as_recording(rows), has_gravity=has_gravity)
    except RecordingError:  # a variation took it outside what any phone records
        return []
    walks = find_walks(resample(recording))
    return [stretch.measures for walk in walks for stretch in stretches_of(walk)]


def main() -> None:
    """Fit the network on all the recordings, and write it."""
    save_fitted("stairs", as_json(fit_stairs(make_examples(load_walking_corpus()))), *FOLDERS)


if __name__ == "__main__":
    main()
