"""The interface of a model, and the estimate that a model gives for a walk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from gaitcore.scoring.baseline import Comparison

Level = Literal["sober", "tipsy", "drunk"]
Basis = Literal["starter", "global", "ensemble"]

TIPSY_FROM = 0.5
"""The impairment, from 0 to 1, at which the level `tipsy` begins."""

DRUNK_FROM = 0.85
"""The impairment at which the level `drunk` begins."""

UNCALIBRATED_WORDING: dict[Level, str] = {
    "sober": "steady",
    "tipsy": "unsteady",
    "drunk": "very unsteady",
}
"""How a level is worded for people while no model has been checked against alcohol."""


def wording_of(level: Level, calibrated: bool) -> str:
    """Return the word for a level: one of steadiness, unless the model is calibrated."""
    return level if calibrated else UNCALIBRATED_WORDING[level]


def level_of(impairment: float) -> Level:
    """Return the level that an impairment from 0 to 1 falls in."""
    if impairment >= DRUNK_FROM:
        return "drunk"
    return "tipsy" if impairment >= TIPSY_FROM else "sober"


@dataclass(frozen=True)
class Estimate:
    """A model's estimate for one walk. BACs are in g/dL."""

    impairment: float
    level: Level
    basis: Basis
    model: str
    calibrated: bool = False
    """Whether the model was checked against alcohol labels. Only then is there a BAC."""
    bac: float | None = None
    bac_low: float | None = None
    bac_high: float | None = None
    band: str | None = None
    drinks_bin: str | None = None
    departure: float | None = None
    """From the starter: the mean z-score of irregularity and sway against sober walking, divided
    by `Baseline.variation`."""
    implied_bac: float | None = None
    """The BAC that the walk alone implies, which the timeline pools. Unlike `bac` it is not shrunk
    toward the study's usual BACs, and can be negative."""
    implied_sd: float | None = None
    """The standard deviation of the error of `implied_bac`."""
    caveat: str | None = None
    """Why a study with a calibrated model gives this walk no BAC."""
    evidence: float | None = None
    """The starter's log-likelihood ratio, unsteady against sober. A prediction keeps it beside any
    model's estimate, and the timeline pools it wherever there is no BAC."""


class Model(Protocol):
    """The interface of anything that scores walks: the starter, or a trained model."""

    def estimate(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Return an estimate for each walk."""
        ...
