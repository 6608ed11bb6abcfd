"""The minimum sample sizes for a training."""

from collections.abc import Sequence
from typing import NamedTuple

from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.scales import TIPSY_BAC

MIN_PEOPLE = 5
MIN_WALKS = 40
MIN_PEOPLE_PER_CLASS = 3
"""The classes are the walks at `TIPSY_BAC` or over, and those under it."""


class Requirement(NamedTuple):
    """One minimum sample size, beside the study's actual count."""

    description: str
    actual: int
    minimum: int

    @property
    def is_met(self) -> bool:
        return self.actual >= self.minimum


def sample_size_requirements(labels: Sequence[Floats]) -> list[Requirement]:
    """Return the requirements, given an array of BACs for each person who has labelled walks."""
    drinking = sum(int(bac.max() >= TIPSY_BAC) for bac in labels)
    sober = sum(int(bac.min() < TIPSY_BAC) for bac in labels)
    return [
        Requirement("people with labelled walks", len(labels), MIN_PEOPLE),
        Requirement("labelled walks", sum(map(len, labels)), MIN_WALKS),
        Requirement(f"people with a walk at {TIPSY_BAC} or over", drinking, MIN_PEOPLE_PER_CLASS),
        Requirement(f"people with a walk under {TIPSY_BAC}", sober, MIN_PEOPLE_PER_CLASS),
    ]
