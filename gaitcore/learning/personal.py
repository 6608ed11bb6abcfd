"""Fit a study's personal models beside a global model, and measure whether they help.

A personal model has two stages: a dose-response line (`mixed_model`), and a regression of the
line's residuals on the features (`feature_adjustment`).
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple, Self

import numpy as np

from gaitcore.learning.calibration import Calibration, ScoredCases
from gaitcore.learning.cases import Subject
from gaitcore.learning.conditions import is_personal
from gaitcore.learning.feature_adjustment import (
    CoefficientPrior,
    Residuals,
    coefficient_priors,
    walk_features,
)
from gaitcore.learning.mixed_model import DoseResponse
from gaitcore.learning.models import GlobalModel, PersonalResponse
from gaitcore.learning.regressors import score_walks
from gaitcore.learning.time_of_day import DRINKING_BAC
from gaitcore.numerics.arrays import TINY, Bools, Floats, Ints

_MAX_TEST_DAYS = 30
"""A person's errors are measured on this many of their latest days."""
_MAX_GAIN_RATIO = 0.5
"""The most that the adjustment is credited with, since the ratio is noisy in a small study."""


@dataclass(frozen=True)
class PersonalSummary:
    """What a personal model rests on, and its error. It is stored under these names."""

    days: int
    drinking_days: int
    weight: float
    """The weight of the person's own labels in their slope: 1 - posterior / prior variance."""
    sensitivity: float
    """The person's slope: how far alcohol moves their walk, with 1 for the typical person."""
    mae_later_days: dict[str, float] | None
    """The mean absolute errors of the global model and of the ensemble, by forward chaining: each
    day is estimated from out-of-fold scores and the person's labels of the days before. The priors
    and the stacking weight have seen all days. `personal` is the same as `ensemble`, since a
    personal model includes the global one."""


@dataclass(frozen=True)
class PersonalFit:
    """A fitted personal model, and its summary."""

    response: PersonalResponse
    summary: PersonalSummary


class _TestedWalks(NamedTuple):
    """Some of a person's walks, each estimated without the labels of its own day."""

    rows: Ints
    line_bac: Floats
    adjustment: Floats
    reliability_gain: Floats


@dataclass(frozen=True)
class _PersonData:
    """Those of a person's labelled walks that resemble their baseline."""

    calibration: Calibration
    """The calibration of their commonest condition. Every score is rescaled to it."""
    served: ScoredCases
    """With the scores of the whole global model, which may have been trained on these walks."""
    out_of_fold: ScoredCases
    features: Floats

    @classmethod
    def of(cls, model: GlobalModel, subject: Subject) -> Self | None:
        """Score a subject's walks, or return None if none resembles their baseline."""
        chosen = [(case, model.calibration_for(case.comparison)) for case in subject.cases]
        usable = [(case, *each) for case, each in chosen if each and is_personal(each[1])]
        if not usable:
            return None
        cases, calibrations, walks = zip(*usable, strict=True)
        calibration: Calibration = Counter(calibrations).most_common(1)[0][0]
        offsets, slopes = np.array([(each.offset, each.slope) for each in calibrations]).T
        bac, weight, day = np.array([(c.bac, c.weight, c.day.toordinal()) for c in cases]).T

        def on_common_scale(scores: Floats) -> ScoredCases:
            common = calibration.offset + calibration.slope * (scores - offsets) / slopes
            return ScoredCases(common, bac, weight, day.astype(int), np.zeros(len(cases), int))

        served = on_common_scale(score_walks(model.members, walks, subject.person))
        out_of_fold = on_common_scale(model.out_of_fold_scores(subject, walks))
        return cls(calibration, served, out_of_fold, walk_features(walks))

    def fit_line(self, cases: ScoredCases, train: Bools) -> tuple[DoseResponse, Residuals]:
        """Fit the line to the training rows of `served` or `out_of_fold`, with its residuals."""
        observed = self.calibration.observations(cases[train])
        out_of_fold = self.calibration.observations(self.out_of_fold[train])
        line = self.calibration.population_prior.posterior(observed, out_of_fold)
        residuals = observed.bac - self.calibration.estimate(cases.score[train], line).bac
        return line, Residuals(self.features[train], residuals, observed.weight)

    def test_by_day(
        self, prior: CoefficientPrior, is_training_day: Callable[[Ints, int], Bools]
    ) -> _TestedWalks | None:
        """Estimate each of the latest days from its training days. None if no day has any."""
        cases, tested = self.out_of_fold, []
        for day in np.unique(cases.day)[-_MAX_TEST_DAYS:]:
            train, rows = is_training_day(cases.day, day), np.flatnonzero(cases.day == day)
            if train.any():
                line, residuals = self.fit_line(cases, train)
                adjustment = prior.posterior(residuals)
                tested.append(
                    _TestedWalks(
                        rows,
                        self.calibration.estimate(cases.score[rows], line).bac,
                        adjustment.predict(self.features[rows]),
                        np.full(len(rows), adjustment.reliability_gain),
                    )
                )
        return _TestedWalks(*map(np.concatenate, zip(*tested, strict=True))) if tested else None


def fit_personal(model: GlobalModel, subjects: Sequence[Subject]) -> dict[str, PersonalFit]:
    """Fit a personal model for each subject who has a labelled walk that resembles their baseline.

    Only the people whom the global model was trained on lend their labels to others' models.
    Erasing one of them retires the global model, and all of its personal models with it.
    """
    people = {each.id: data for each in subjects if (data := _PersonData.of(model, each))}
    if not people:
        return {}
    lines, residuals = zip(
        *(p.fit_line(p.served, np.ones(len(p.features), bool)) for p in people.values()),
        strict=True,
    )
    priors = coefficient_priors(residuals, [key in model.folds for key in people])
    stacking_weight, gain_ratio = _cross_validate_adjustment(list(people.values()), priors)
    fits = {}
    for (key, data), line, own, prior in zip(people.items(), lines, residuals, priors, strict=True):
        adjustment = prior.posterior(own).scaled(stacking_weight, gain_ratio)
        response = PersonalResponse(
            **asdict(line), adjustment=adjustment if stacking_weight else None
        )
        cases, population = data.served, data.calibration.population_prior
        summary = PersonalSummary(
            days=len(set(cases.day)),
            drinking_days=len(set(cases.day[cases.bac >= DRINKING_BAC])),
            weight=round(1 - line.slope_variance / population.slope_variance, 2),
            sensitivity=round(line.slope, 2),
            mae_later_days=_forward_chaining_mae(data, prior, stacking_weight),
        )
        fits[key] = PersonalFit(response, summary)
    return fits


def _cross_validate_adjustment(
    people: Sequence[_PersonData], priors: Sequence[CoefficientPrior]
) -> tuple[float, float]:
    """Return the study's two factors for `FeatureAdjustment.scaled`, leaving out one day at a time.

    The stacking weight is the least-squares multiple of the adjustment, from 0 to 1. So where the
    features only recognise the day, as with a change of shoes, the adjustment is switched off.
    The gain ratio is the share of the line's shrinkage toward the mean that the adjustment undoes.
    """
    sums = np.zeros(4)
    for data, prior in zip(people, priors, strict=True):
        if tested := data.test_by_day(prior, np.not_equal):
            cases = data.out_of_fold[tested.rows]
            residuals, from_mean = (
                cases.bac - tested.line_bac,
                cases.bac - data.calibration.mean_bac,
            )
            products = (
                tested.adjustment * residuals,
                tested.adjustment**2,
                tested.adjustment * from_mean,
                tested.reliability_gain * residuals * from_mean,
            )
            sums += np.array(products) @ cases.weight
    with_residuals, squares, with_label, expected_with_label = sums
    stacking_weight = float(np.clip(with_residuals / (squares + TINY), 0, 1))
    gain_ratio = stacking_weight * with_label / max(expected_with_label, TINY)
    return stacking_weight, float(np.clip(gain_ratio, 0, _MAX_GAIN_RATIO))


def _forward_chaining_mae(
    data: _PersonData, prior: CoefficientPrior, stacking_weight: float
) -> dict[str, float] | None:
    tested = data.test_by_day(prior, np.less)
    if tested is None:
        return None
    cases = data.out_of_fold[tested.rows]
    global_bac = data.calibration.estimate(cases.score).bac
    personal_bac = np.maximum(tested.line_bac + stacking_weight * tested.adjustment, 0)
    estimates = {"global": global_bac, "personal": personal_bac, "ensemble": personal_bac}
    return {
        name: round(float(np.average(np.abs(each - cases.bac), weights=cases.weight)), 4)
        for name, each in estimates.items()
    }
