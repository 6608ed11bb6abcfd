"""Score each case out of fold, in every condition, and calibrate a global model on the scores."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from gaitcore.learning.calibration import BacEstimates, Calibration, ScoredCases
from gaitcore.learning.conditions import Condition, ablations
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.models import GlobalModel
from gaitcore.numerics.arrays import TINY, Floats
from gaitcore.scoring.scales import drinks_bin_of

MIN_WALKS_FOR_DRINKS_BIN = 20
"""The fewest walks with three drinks or more in the body, for predictions to carry a drinks bin."""


@dataclass(frozen=True)
class CalibrationResult:
    """A calibrated model, with the out-of-fold scores and estimates behind its calibrations."""

    model: GlobalModel
    by_condition: dict[Condition, ScoredCases]
    estimates: BacEstimates
    """Each case's estimate without a personal model. Where no calibration applies, `bac` holds the
    uncalibrated score, and the other fields are NaN."""


def calibrate(model: GlobalModel, validation: CrossValidation) -> CalibrationResult:
    """Score every case under each of its ablations, and fit a calibration for each condition."""
    scores = _scores_by_condition(model, validation)
    by_condition = {
        condition: validation.with_scores(values)[np.isfinite(values)]
        for condition, values in scores.items()
    }
    fits = {condition: Calibration.fit(each) for condition, each in by_condition.items()}
    calibrations = {condition: fit for condition, fit in fits.items() if fit}
    estimates = np.full((len(BacEstimates._fields), len(validation.bac)), np.nan)
    by_name = BacEstimates(*estimates)
    for condition in reversed(scores):  # the condition with the most information overwrites
        scored = np.isfinite(scores[condition])
        if fit := fits[condition]:
            estimates[:, scored] = fit.estimate(scores[condition][scored])
        else:
            uncalibrated = scored & np.isnan(by_name.implied_sd)
            by_name.bac[uncalibrated] = np.maximum(scores[condition][uncalibrated], 0)
    factor = _drinks_factor(validation)
    model = replace(model, calibrations=calibrations, interval=None, drinks_factor=factor)
    return CalibrationResult(model, by_condition, by_name)


def uncalibrated_estimates(model: GlobalModel, validation: CrossValidation) -> Floats:
    """Return each case's out-of-fold score, raised to zero where it is negative."""
    scores = [model.out_of_fold_scores(each, each.comparisons) for each in validation.subjects]
    return np.asarray(np.maximum(np.concatenate(scores), 0))


def _scores_by_condition(
    model: GlobalModel, validation: CrossValidation
) -> dict[Condition, Floats]:
    """Return each case's out-of-fold score, or NaN, in each condition: most information first."""
    scores: dict[Condition, Floats] = defaultdict(lambda: np.full(len(validation.bac), np.nan))
    first_row = 0
    for subject in validation.subjects:
        variants = [
            (condition, first_row + index, comparison)
            for index, case in enumerate(subject.cases)
            for condition, comparison in ablations(case.comparison)
        ]
        found = model.out_of_fold_scores(subject, [comparison for _, _, comparison in variants])
        for (condition, row, _), score in zip(variants, found, strict=True):
            scores[condition][row] = score
        first_row += len(subject.cases)
    return dict(sorted(scores.items()))


def _drinks_factor(validation: CrossValidation) -> float | None:
    """Regress the reported drinks, through the origin, on the drinks that the BAC stands for."""
    reported = np.isfinite(validation.drinks)
    if (drinks_bin_of(validation.drinks[reported]) > 0).sum() < MIN_WALKS_FOR_DRINKS_BIN:
        return None
    as_drinks = (validation.bac / validation.bac_per_drink)[reported]
    return float(as_drinks @ validation.drinks[reported] / (as_drinks @ as_drinks + TINY)) or None
