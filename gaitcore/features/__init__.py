"""Measure walks: a row of features for each five-second window."""

from dataclasses import dataclass, field

import numpy as np

from gaitcore.features.catalog import TaskName
from gaitcore.features.complexity import INFORMATION, WAVELET
from gaitcore.features.frequency import FREQUENCY
from gaitcore.features.magnitudes import magnitudes_of
from gaitcore.features.manner import MANNER
from gaitcore.features.statistical import STATISTICAL
from gaitcore.features.steadiness import STEADINESS
from gaitcore.features.steps import STEPS
from gaitcore.features.sway import SWAY
from gaitcore.features.windows import Windows
from gaitcore.numerics.arrays import RATE_HZ, Floats
from gaitcore.person import Person
from gaitcore.walking import Walk
from gaitcore.walking.bouts import SUSTAINED, Context

FEATURE_VERSION = 1
"""Raise it whenever a column is added, moved or computed differently."""

_FAMILIES = (STEPS, STATISTICAL, FREQUENCY, WAVELET, INFORMATION, SWAY, STEADINESS, MANNER)
FEATURES = tuple(feature for family in _FAMILIES for feature in family.features)
FEATURE_NAMES = tuple(feature.name for feature in FEATURES)

_WALKS_AT_ONCE = 32


@dataclass(frozen=True)
class MeasuredWalk:
    """A guided walk, or up to `MAX_WALK_S` of walking: all that a model needs of it."""

    start_s: float
    end_s: float
    steps: int
    cadence_per_min: float
    phone_rate_hz: float
    window_starts_s: Floats
    features: Floats
    """A row for each window and a column for each feature of its task. NaN where one is unknown."""
    magnitudes: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """For the spectral CNN: a row for each window. Half precision, since there are so many."""
    task: TaskName = "passive"
    context: Context = SUSTAINED

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s


def extract_features(walks: list[Walk], person: Person | None = None) -> list[MeasuredWalk]:
    """Measure every feature of the walks, after splitting those over `MAX_WALK_S`."""
    height_cm = (person or Person()).features["height_cm"]
    parts = [part for walk in walks for part in walk.in_equal_parts()]
    measured = []
    for first in range(0, len(parts), _WALKS_AT_ONCE):
        windows = Windows(parts[first : first + _WALKS_AT_ONCE], height_cm)
        table = np.column_stack([measure(windows) for f in _FAMILIES for measure in f.measures])
        edges = np.cumsum([len(starts) for starts in windows.starts])[:-1]
        spectra = magnitudes_of(windows.unfiltered_acceleration).astype(np.float16)
        rows = zip(np.split(table, edges), np.split(spectra, edges), strict=True)
        measured += [
            MeasuredWalk(
                start_s=walk.start_s,
                end_s=walk.end_s,
                steps=len(walk.steps),
                cadence_per_min=60
                * RATE_HZ
                / float(walk.steps[-1] - walk.steps[0])
                * (len(walk.steps) - 1),
                phone_rate_hz=walk.motion.segment.phone_rate_hz,
                window_starts_s=walk.motion.segment.start_s + starts / RATE_HZ,
                features=features,
                magnitudes=magnitudes,
            )
            for walk, starts, (features, magnitudes) in zip(
                windows.walks, windows.starts, rows, strict=True
            )
        ]
    return measured
