"""The global and personal models, and how they estimate a walk together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import numpy as np

from gaitcore.dose.clearance import bac_per_drink
from gaitcore.features.catalog import TaskName
from gaitcore.learning.calibration import Bacs, Calibration
from gaitcore.learning.cases import Subject, input_names
from gaitcore.learning.conditions import Condition, is_personal, with_ever_less
from gaitcore.learning.intervals import Interval
from gaitcore.learning.regressors import Regressor, kind_of, score_walks
from gaitcore.learning.response import Response
from gaitcore.numerics.arrays import Floats
from gaitcore.person import Person
from gaitcore.scoring import scales
from gaitcore.scoring.baseline import Comparison
from gaitcore.scoring.estimates import Basis, Estimate, level_of
from gaitcore.scoring.starter import shipped_starter

LabelKind = Literal["alcohol", "goggles"]


@dataclass(frozen=True)
class Seen:
    """What a global model has seen of one person."""

    unseen_by: int
    """The member that was fitted without them."""
    until: date


@dataclass(frozen=True)
class GlobalModel:
    """The mean of several members, each fitted without one fold of the people.

    So even later, each person can be judged by a member that never saw them.
    """

    members: tuple[Regressor, ...]
    labels: LabelKind
    task: TaskName
    calibrations: Mapping[Condition, Calibration] = field(default_factory=dict)
    """Empty until the model is checked against the labels of the study that uses it."""
    interval: Interval | None = None
    """In a model of release 0.1.0, this one interval stands in for the calibrations."""
    drinks_factor: float | None = None
    """Drinks in the body, over the drinks that the BAC alone stands for. None without reports."""
    seen: Mapping[str, Seen] = field(default_factory=dict)

    @property
    def learner(self) -> str:
        return kind_of(self.members[0])

    @property
    def inputs(self) -> tuple[str, ...]:
        return input_names(self.task, spectral=self.members[0].SPECTRAL)

    @property
    def is_checked(self) -> bool:
        """Whether the model was checked against this study's labels."""
        return bool(self.calibrations or self.interval)

    @property
    def calibrated(self) -> bool:
        """Whether the model was checked against this study's alcohol labels, and so gives a BAC."""
        return self.is_checked and self.labels == "alcohol"

    def held_out(self, subject: Subject, comparisons: Sequence[Comparison]) -> Floats:
        """Score some of a subject's walks, using only members that never saw the subject."""
        seen = self.seen.get(subject.id)
        members = [self.members[seen.unseen_by]] if seen else self.members
        return score_walks(members, comparisons, subject.person)

    def as_calibrated(self, comparison: Comparison) -> tuple[Calibration, Comparison] | None:
        """Return the walk in the fullest condition that has a calibration, with that."""
        for condition, reduced in with_ever_less(comparison):
            if condition in self.calibrations:
                return self.calibrations[condition], reduced
        return None


@dataclass(frozen=True)
class PersonalVote:
    """A personal model of release 0.1.0: a regressor, and its weight beside the global model."""

    regressor: Regressor
    weight: float
    interval_factor: float
    """How wide this person's intervals are, beside everyone's."""


PersonalModel = Response | PersonalVote


@dataclass(frozen=True)
class TrainedModel:
    """A study's models as they apply to one person."""

    version: str
    general: GlobalModel
    person: Person
    personal: PersonalModel | None = None

    def estimate(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Return an estimate for each walk. The starter's stands in where there can be no BAC."""
        if not self.general.calibrations:
            return self._by_vote(comparisons)
        chosen = [self.general.as_calibrated(comparison) for comparison in comparisons]
        usable = [each[1] for each in chosen if each]
        scores = iter(score_walks(self.general.members, usable, self.person))
        return [
            self._calibrated(*each, next(scores)) if each else _without_bac(comparison)
            for comparison, each in zip(comparisons, chosen, strict=True)
        ]

    def _calibrated(self, calibration: Calibration, walk: Comparison, score: float) -> Estimate:
        own = self.personal if isinstance(self.personal, Response) else None
        if own and not is_personal(walk):  # their offset holds against their own baseline alone
            own = calibration.stranger.with_slope_of(own)
        bacs: Bacs = calibration.estimate(np.array([score]), own)
        bac, low, high, implied, spread = (round(float(each[0]), 3) for each in bacs)
        estimate = self._describe(bac, low, high)
        return (
            replace(estimate, implied_bac=implied, implied_sd=spread)
            if estimate.calibrated
            else estimate
        )

    def _by_vote(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Take the scores as they are, for an imported model or one of release 0.1.0."""
        bac = np.maximum(score_walks(self.general.members, comparisons, self.person), 0)
        factor = 1.0
        if isinstance(self.personal, PersonalVote):
            own = np.maximum(score_walks([self.personal.regressor], comparisons, self.person), 0)
            bac += self.personal.weight * (own - bac)
            factor = self.personal.interval_factor
        rounded = [round(value, 3) for value in bac.tolist()]
        halves = factor * (self.general.interval or Interval(0, 0)).half_width(np.array(rounded))
        return [
            self._describe(value, round(max(value - half, 0), 3), round(value + half, 3))
            for value, half in zip(rounded, halves.tolist(), strict=True)
        ]

    def _describe(self, bac: float, low: float, high: float) -> Estimate:
        impairment, factor = scales.impairment_of(bac), self.general.drinks_factor
        basis: Basis = "ensemble" if self.personal else "global"
        if not self.general.calibrated:
            return Estimate(impairment, level_of(impairment), basis, self.version)
        drinks = None if factor is None else factor * bac / bac_per_drink(self.person)
        return Estimate(
            impairment,
            level_of(impairment),
            basis,
            self.version,
            calibrated=True,
            bac=bac,
            bac_low=low,
            bac_high=high,
            band=scales.BANDS[scales.band_of(bac)],
            drinks_bin=None if drinks is None else scales.DRINKS_BINS[scales.drinks_bin_of(drinks)],
        )


def _without_bac(comparison: Comparison) -> Estimate:
    if is_personal(comparison):
        lacking = "a gyroscope"
    else:
        lacking = "a sober walk like this one" if comparison.has_baseline else "a sober baseline"
    (estimate,) = shipped_starter(comparison.walk.task).estimate([comparison])
    return replace(estimate, caveat=f"No BAC: without {lacking}, the study's model cannot tell")
