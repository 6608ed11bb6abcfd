"""The two kinds of walk. Each has its own features, baseline and models."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaitcore.features import FEATURES
from gaitcore.features.catalog import Feature, TaskName
from gaitcore.features.tandem import TANDEM_FEATURES
from gaitcore.fitted import load_fitted
from gaitcore.numerics.arrays import Bools, Floats, Ints

GYROSCOPE_FAMILIES = ("Sway", "Tandem attitude")

MAX_POSITION_EFFECT = 2.0
"""A feature is no default input if the carrying position moves it this many times as far as
people differ. Measured by `fitting.carrying`."""


@dataclass(frozen=True)
class WalkTask:
    """One kind of walk: its features, and how the baseline and the starter use them."""

    features: tuple[Feature, ...]
    similar: Mapping[str, float]
    """How far each feature of manner may differ, as a logarithm, between similar windows."""
    unsteady: Mapping[str, float]
    """The weights of the features that the starter watches."""
    reference_file: str
    starter_file: str
    """The files in `gaitcore/fitted/` with its sober reference and its starter's limits."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(feature.name for feature in self.features)

    @cached_property
    def positive(self) -> Bools:
        """Whether each feature is always above zero, and so is compared by ratio."""
        return np.array([not feature.signed for feature in self.features])

    @cached_property
    def needs_gyroscope(self) -> Bools:
        """Whether each feature is unknown without a gyroscope."""
        return np.array([feature.family in GYROSCOPE_FAMILIES for feature in self.features])

    @cached_property
    def default_names(self) -> tuple[str, ...]:
        """The features that models take: all but those that mostly tell where the phone is."""
        moved = position_effects()
        return tuple(name for name in self.names if (moved.get(name) or 0) <= MAX_POSITION_EFFECT)

    @cached_property
    def unsteady_columns(self) -> Ints:
        """The column of each feature in `unsteady`."""
        return np.array(self.columns(*self.unsteady))

    @cached_property
    def unsteady_weights(self) -> Floats:
        return np.array(list(self.unsteady.values()), dtype=np.float64)

    def columns(self, *names: str) -> list[int]:
        """Return the column index of each named feature."""
        return [self.names.index(name) for name in names]


def position_effects() -> dict[str, float | None]:
    """Return how far the carrying position moves each feature, over how far people differ."""
    return dict(load_fitted("carrying")["position_over_people"])


TASKS: dict[TaskName, WalkTask] = {
    "passive": WalkTask(
        FEATURES,
        similar={
            "cadence_per_min": 0.15,
            "bounce_m_s2": 0.35,
            "swing_ratio": 0.5,
            "surge_ratio": 0.35,
            "overtone_ratio": 0.35,
        },
        # The bounce counts double: a phone that moves in a hand or a bag disturbs it least.
        unsteady={
            "stride_irregularity": 2,
            "swing_irregularity": 1,
            "stride_time_cv": 1,
            "slow_sway_m_s2": 1,
        },
        reference_file="reference",
        starter_file="starter",
    ),
    "tandem": WalkTask(
        TANDEM_FEATURES,
        similar={},
        unsteady={
            f"{signal}_sd_{axis}": 1 for signal in ("acceleration", "attitude") for axis in "123"
        },
        reference_file="tandem",
        starter_file="tandem",
    ),
}
