"""The labels that a study needs before a candidate can be judged at all."""

from collections.abc import Sequence
from typing import NamedTuple

from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.scales import TIPSY_BAC

MIN_PEOPLE = 5
MIN_WALKS = 40
MIN_PEOPLE_ON_EACH_SIDE = 3


class Need(NamedTuple):
    """Something that a training takes, and how many of it there are."""

    what: str
    have: int
    need: int

    @property
    def is_met(self) -> bool:
        return self.have >= self.need


def needs_of(labels: Sequence[Floats]) -> list[Need]:
    """Count what a training takes, in the BACs of each person who has labelled walks."""
    drinking = sum(int(bac.max() >= TIPSY_BAC) for bac in labels)
    sober = sum(int(bac.min() < TIPSY_BAC) for bac in labels)
    return [
        Need("people with labelled walks", len(labels), MIN_PEOPLE),
        Need("labelled walks", sum(map(len, labels)), MIN_WALKS),
        Need(f"people with a walk at {TIPSY_BAC} or over", drinking, MIN_PEOPLE_ON_EACH_SIDE),
        Need(f"people with a walk under {TIPSY_BAC}", sober, MIN_PEOPLE_ON_EACH_SIDE),
    ]
