"""The global and personal models, and how they estimate a walk together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import numpy as np

from gaitcore.dose.clearance import bac_per_drink
from gaitcore.features.catalog import TaskName
from gaitcore.learning.calibration import BacEstimates, Calibration
from gaitcore.learning.cases import Subject, input_names
from gaitcore.learning.conditions import Condition, ablations, is_personal
from gaitcore.learning.feature_adjustment import FeatureAdjustment, walk_features
from gaitcore.learning.intervals import PredictionInterval
from gaitcore.learning.mixed_model import DoseResponse
from gaitcore.learning.regressors import Regressor, learner_of, score_walks
from gaitcore.numerics.arrays import Floats
from gaitcore.person import Person
from gaitcore.scoring import scales
from gaitcore.scoring.baseline import Comparison
from gaitcore.scoring.estimates import Basis, Estimate, level_of
from gaitcore.scoring.starter import shipped_starter

LabelKind = Literal["alcohol", "goggles"]


@dataclass(frozen=True)
class FoldAssignment:
    """One person's place in the training of a global model."""

    fold: int
    """The index of the member that was fitted without them."""
    last_day: date
    """Their last day in the training data."""


@dataclass(frozen=True)
class GlobalModel:
    """An ensemble of cross-validation members, each fitted without one fold of the people.

    The score is the members' mean. Even later, each person can be scored out of fold.
    """

    members: tuple[Regressor, ...]
    labels: LabelKind
    task: TaskName
    calibrations: Mapping[Condition, Calibration] = field(default_factory=dict)
    """Empty until the model is validated on the labels of the study that uses it."""
    interval: PredictionInterval | None = None
    """In a model of release 0.1.0, this one interval stands in for the calibrations."""
    drinks_factor: float | None = None
    """Drinks in the body, over the drinks that the BAC alone stands for. None without reports."""
    folds: Mapping[str, FoldAssignment] = field(default_factory=dict)
    """The people in the training data, by id."""

    @property
    def learner(self) -> str:
        return learner_of(self.members[0])

    @property
    def inputs(self) -> tuple[str, ...]:
        return input_names(self.task, spectral=self.members[0].SPECTRAL)

    @property
    def is_validated(self) -> bool:
        """Whether the model was validated on this study's labels."""
        return bool(self.calibrations or self.interval)

    @property
    def calibrated(self) -> bool:
        """Whether the model was validated on this study's alcohol labels, and so gives a BAC."""
        return self.is_validated and self.labels == "alcohol"

    def out_of_fold_scores(self, subject: Subject, comparisons: Sequence[Comparison]) -> Floats:
        """Score some of a subject's walks, using only members that were fitted without them."""
        assigned = self.folds.get(subject.id)
        members = [self.members[assigned.fold]] if assigned else self.members
        return score_walks(members, comparisons, subject.person)

    def calibration_for(self, comparison: Comparison) -> tuple[Calibration, Comparison] | None:
        """Return the calibration of the walk's first calibrated ablation, and that ablation."""
        for condition, reduced in ablations(comparison):
            if condition in self.calibrations:
                return self.calibrations[condition], reduced
        return None


@dataclass(frozen=True)
class PersonalVote:
    """A personal model of release 0.1.0: a regressor, and its weight beside the global model."""

    regressor: Regressor
    weight: float
    interval_factor: float
    """The width of this person's intervals, divided by the global model's."""


@dataclass(frozen=True)
class PersonalResponse(DoseResponse):
    """A personal model: the person's dose-response line, and an adjustment by their features."""

    adjustment: FeatureAdjustment | None = None
    """None where it did not help, and in a model of release 0.2.0."""


PersonalModel = PersonalResponse | PersonalVote


@dataclass(frozen=True)
class TrainedModel:
    """A study's models as they apply to one person."""

    version: str
    global_model: GlobalModel
    person: Person
    personal: PersonalModel | None = None

    def estimate(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Return an estimate for each walk. The starter's stands in where there can be no BAC."""
        if not self.global_model.calibrations:
            return self._uncalibrated(comparisons)
        chosen = [self.global_model.calibration_for(comparison) for comparison in comparisons]
        usable = [each[1] for each in chosen if each]
        scores = iter(score_walks(self.global_model.members, usable, self.person))
        return [
            self._calibrated(*each, next(scores)) if each else _without_bac(comparison)
            for comparison, each in zip(comparisons, chosen, strict=True)
        ]

    def _calibrated(self, calibration: Calibration, walk: Comparison, score: float) -> Estimate:
        estimates = self._bac_estimates(calibration, walk, np.array([score]))
        bac, low, high, implied, sd = (round(float(each[0]), 3) for each in estimates)
        estimate = self._as_estimate(bac, low, high)
        if not estimate.calibrated:
            return estimate
        return replace(estimate, implied_bac=implied, implied_sd=sd)

    def _bac_estimates(
        self, calibration: Calibration, walk: Comparison, score: Floats
    ) -> BacEstimates:
        personal = self.personal
        if not isinstance(personal, PersonalResponse):
            return calibration.estimate(score)
        if not is_personal(walk):  # only the slope carries over to a walk unlike their baseline
            return calibration.estimate(score, calibration.population_prior.with_slope_of(personal))
        if personal.adjustment is None:
            return calibration.estimate(score, personal)
        adjustment = personal.adjustment.predict(walk_features([walk]))
        return calibration.estimate(
            score, personal, adjustment, personal.adjustment.reliability_gain
        )

    def _uncalibrated(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Use the scores uncalibrated, for an imported model or one of release 0.1.0."""
        bac = np.maximum(score_walks(self.global_model.members, comparisons, self.person), 0)
        factor = 1.0
        if isinstance(self.personal, PersonalVote):
            vote = np.maximum(score_walks([self.personal.regressor], comparisons, self.person), 0)
            bac += self.personal.weight * (vote - bac)
            factor = self.personal.interval_factor
        rounded = [round(value, 3) for value in bac.tolist()]
        half_widths = factor * (self.global_model.interval or PredictionInterval(0, 0)).half_width(
            np.array(rounded)
        )
        return [
            self._as_estimate(value, round(max(value - half, 0), 3), round(value + half, 3))
            for value, half in zip(rounded, half_widths.tolist(), strict=True)
        ]

    def _as_estimate(self, bac: float, low: float, high: float) -> Estimate:
        impairment, factor = scales.impairment_of(bac), self.global_model.drinks_factor
        basis: Basis = "ensemble" if self.personal else "global"
        if not self.global_model.calibrated:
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
