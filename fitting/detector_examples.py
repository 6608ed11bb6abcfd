"""Training examples for the walking detector: real recordings varied, and simulated ones."""

from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator

from fitting import variations as vary
from fitting.arm_swing import in_swinging_hand
from fitting.classifiers import WindowExamples
from fitting.corpus import Entry, as_recording
from fitting.disturbances import disturbed
from fitting.swaying import staggering
from gaitcore.errors import RecordingError
from gaitcore.numerics.arrays import RATE_HZ, Floats, cut
from gaitcore.signals.body_frame import to_body_frame
from gaitcore.signals.recording import GRAVITY_M_S2
from gaitcore.signals.resampling import WINDOW, resample
from gaitcore.simulation import Gait, simulate_walk
from gaitcore.simulation.impostors import IMPOSTORS
from gaitcore.walking.measures import detector_measures
from gaitcore.walking.walks import moving_windows, spectra_of


@dataclass(frozen=True)
class Augmentation:
    """How an activity is varied, and how much it counts in the fit."""

    weight: float
    copies: int = 14
    tempo: tuple[float, float] = (0.75, 1.3)
    force: tuple[float, float] = (0.7, 2.0)
    filter_strength: float = 0.4


# Running is told from walking by its pace and force, so those are varied little.
AUGMENTATIONS = {
    "walk": Augmentation(1.15, copies=6, tempo=(0.7, 1.2), force=(0.42, 1.3)),
    "swinging hand": Augmentation(0.17, copies=2, tempo=(0.8, 1.15), force=(0.7, 1.2)),
    "swaying walk": Augmentation(0.17, copies=2, tempo=(0.75, 1.15), force=(0.55, 1.3)),
    "stairs": Augmentation(0.1, copies=3, tempo=(0.85, 1.1), force=(0.7, 1.2)),
    "staggering": Augmentation(0.22, copies=60, tempo=(0.8, 1.4), force=(0.55, 1.5)),
    "jog": Augmentation(0.3, tempo=(0.92, 1.15), force=(0.85, 1.25), filter_strength=0.25),
    "jump": Augmentation(0.08, tempo=(0.8, 1.25), force=(0.75, 1.25), filter_strength=0.25),
    "bike": Augmentation(0.7, copies=36, tempo=(0.7, 1.4), force=(0.4, 1.5)),
    "car": Augmentation(0.12, force=(0.8, 2.5)),
    "train": Augmentation(0.05, force=(0.8, 3.0)),
    "fall": Augmentation(0.08),
    "enter-car": Augmentation(0.05),
    "fold-clothes": Augmentation(0.12),
    "other": Augmentation(0.1, copies=4),
    "simulated walk": Augmentation(0.1, copies=600),
    "simulated stumbling": Augmentation(0.12, copies=900),
    "pedalling": Augmentation(0.25, copies=1200),
    "pedalling unevenly": Augmentation(0.3, copies=1200),
    "jogging": Augmentation(0.1, copies=600, filter_strength=0.2),
    "hopping": Augmentation(0.15, copies=900, filter_strength=0.2),
    "shaking": Augmentation(0.22, copies=1200, filter_strength=0),
    "riding": Augmentation(0.1, copies=500),
    "noise": Augmentation(0.1, copies=300),
}
_MADE_FROM_WALKS = ("swinging hand", "swaying walk")
_SIMULATED = ("simulated walk", "simulated stumbling", *IMPOSTORS)
_RATES_HZ = (10, 12.5, 16, 20, 25, 50, 50, 100, 100, 100)
_EXCERPT_S = 45
_MAX_EXCERPTS = 5
"""For each copy of a long recording."""


def make_examples(corpus: list[Entry], has_gravity: bool) -> list[WindowExamples]:
    """Make examples from the corpus. Moving about indoors has no sure label, and is left out."""
    labelled = [entry for entry in corpus if entry.kind != "indoors"]
    jobs = [delayed(_real)(entry, has_gravity, seed) for seed, entry in enumerate(labelled)]
    jobs += [delayed(_simulated)(kind, has_gravity, seed) for seed, kind in enumerate(_SIMULATED)]
    return [examples for group in Parallel(n_jobs=-1)(jobs) for examples in group]


def _real(entry: Entry, has_gravity: bool, seed: int) -> list[WindowExamples]:
    """Return the examples from one recording and its augmented copies."""
    rng = np.random.default_rng([0, seed])
    own_kind = "walk" if entry.kind == "circles" else entry.kind
    own_kind = own_kind if own_kind in AUGMENTATIONS else "other"
    excerpts = min(entry.seconds / _EXCERPT_S, _MAX_EXCERPTS) ** 0.5
    kinds = (own_kind, *_MADE_FROM_WALKS) if entry.kind == "walk" else (own_kind,)
    copies = [kind for kind in kinds for _ in range(round(AUGMENTATIONS[kind].copies * excerpts))]
    found = []
    for copy, kind in enumerate([own_kind, *copies]):
        rows = vary.excerpt(entry.rows, _EXCERPT_S * (1 if copy else _MAX_EXCERPTS), rng)
        if len(rows) < 100:  # it fell in a gap
            continue
        if copy:
            rows = vary.with_another_sensor(_by_another_person(rows, kind, rng), rng)
        if not has_gravity:
            rows = _without_gravity(rows, kind, rng)
        if copy:
            rows = vary.on_another_phone(rows, rng, _RATES_HZ)
        found += [
            WindowExamples(entry.person, entry.set, kind, entry.has_steps, measures)
            for measures in _measures(rows, has_gravity, entry.has_steps)
        ]
    return found


def _by_another_person(rows: Floats, kind: str, rng: Generator) -> Floats:
    augmentation, is_level_walk = AUGMENTATIONS[kind], kind in ("walk", *_MADE_FROM_WALKS)
    tempo, force = (
        vary.log_uniform(*augmentation.tempo, rng),
        vary.log_uniform(*augmentation.force, rng),
    )
    if is_level_walk:  # slower steps are softer
        force *= tempo
    if kind == "swinging hand":
        rows = in_swinging_hand(rows, rng)
    rows = vary.scaled(rows, force, horizontal=vary.log_uniform(0.6, 1.4, rng))
    if kind == "swaying walk":
        rows = staggering(rows, rng.uniform(0.4, 1.4), rng)
    # Other activities are made uneven too, so that unevenness alone does not mean walking.
    elif kind != "staggering" and rng.random() < 0.4:
        rows = disturbed(rows, rng.uniform(0, 3.5 if is_level_walk else 1.5), rng)
    if rng.random() < 0.6:
        rows = vary.randomly_filtered(rows, augmentation.filter_strength, rng)
    return vary.at_tempo(rows, tempo)


def _without_gravity(rows: Floats, kind: str, rng: Generator) -> Floats:
    fused = rows.shape[1] > 4 and rng.random() < 0.7
    rows = vary.without_gravity(rows, rows[:, 4:] if fused else None)
    if kind in ("jog", "jump") and rng.random() < 0.25:  # or a run in g would pass as a walk
        return vary.with_acceleration(rows, rows[:, 1:4] / GRAVITY_M_S2)
    return rows


def _simulated(kind: str, has_gravity: bool, seed: int) -> list[WindowExamples]:
    rng = np.random.default_rng([1, seed])
    walking, found = kind not in IMPOSTORS, []
    for _ in range(AUGMENTATIONS[kind].copies):
        rows = random_simulated_walk(kind, rng) if walking else IMPOSTORS[kind](20, rng)
        if rng.random() < 0.6:
            rows = vary.randomly_filtered(rows, AUGMENTATIONS[kind].filter_strength, rng)
        rows = vary.with_another_sensor(rows, rng)
        rows = rows if has_gravity else vary.without_gravity(rows)
        found += _measures(vary.on_another_phone(rows, rng, _RATES_HZ), has_gravity, walking)
    return [WindowExamples("simulated", "simulated", kind, walking, measures) for measures in found]


def random_simulated_walk(kind: str, rng: Generator) -> Floats:
    def sometimes(maximum: float, probability: float) -> float:
        return rng.uniform(0, maximum) if rng.random() < probability else 0

    if kind == "simulated stumbling":  # slow and flat, with hard landings
        gait = Gait(
            steps_per_min=rng.uniform(50, 90),
            bounce_m_s2=rng.uniform(0.2, 1.2),
            surge_m_s2=rng.uniform(0.3, 1),
            sway_m_s2=rng.uniform(0.4, 1.2),
            heel_strike_m_s2=rng.uniform(3, 14),
            leg_swing_rad=rng.uniform(0.02, 0.3),
            rustle_m_s2=rng.uniform(0.1, 0.8),
        )
        unsteadiness = rng.uniform(0.3, 2.4)
    else:
        gait = Gait(
            steps_per_min=rng.uniform(80, 135),
            bounce_m_s2=rng.uniform(1.2, 4),
            surge_m_s2=rng.uniform(0.5, 2.5),
            sway_m_s2=rng.uniform(0.4, 1.5),
            heel_strike_m_s2=sometimes(8, 0.67),
            leg_swing_rad=sometimes(0.3, 0.5),
            arm_swing_m_s2=sometimes(3, 0.33),
            rustle_m_s2=sometimes(0.6, 0.7),
        )
        unsteadiness = sometimes(1, 0.5)
    seed = int(rng.integers(2**32))
    return simulate_walk(20, gait, unsteadiness=unsteadiness, rate_hz=100, seed=seed)


def _measures(rows: Floats, has_gravity: bool, walking: bool) -> list[dict[str, Floats]]:
    found = []
    try:
        recording = replace(as_recording(rows), has_gravity=has_gravity)
    except RecordingError:  # a variation took it outside what any phone records
        return []
    for segment in resample(recording):
        motion = to_body_frame(segment)
        starts = np.arange(0, len(motion.bounce) - WINDOW + 1, 2 * RATE_HZ)
        starts = starts[moving_windows(motion, starts)]
        if not len(starts):
            continue
        measures = detector_measures(motion, starts, *spectra_of(motion, starts))
        if walking:  # a label covers the whole file, its pauses and pocketing too
            force = cut(motion.bounce, starts, WINDOW).std(axis=1)
            carried = (measures["turning_over"] < 0.2) | (not has_gravity)
            sure = carried & (force > np.median(force) / 2)
            measures = {name: values[sure] for name, values in measures.items()}
        found.append(measures)
    return found
