"""Try a global model on people whom it has not seen, in each condition, and calibrate it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gaitcore.learning.calibration import Bacs, Calibration, Scored
from gaitcore.learning.conditions import Condition, with_ever_less
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.models import GlobalModel
from gaitcore.numerics.arrays import TINY, Floats
from gaitcore.scoring.scales import drinks_bin_of

MIN_REPORTED_WALKS = 20
"""With three drinks or more in the body, before predictions carry a drinks bin."""


@dataclass(frozen=True)
class Checked:
    """A model with its calibrations, and how it did on people whom it had not seen."""

    model: GlobalModel
    by_condition: dict[Condition, Scored]
    bacs: Bacs
    """For each case, as a stranger would be given them. Where there would be no BAC, `bac` holds
    the bare score, and the rest is NaN."""

    @classmethod
    def of(cls, model: GlobalModel, validation: CrossValidation) -> Self:
        """Score every case in every condition that it can be put in, and calibrate each."""
        scores = _scores_by_condition(model, validation)
        by_condition = {
            condition: validation.scored(values)[np.isfinite(values)]
            for condition, values in scores.items()
        }
        fits = {condition: Calibration.fit(each) for condition, each in by_condition.items()}
        calibrations = {condition: fit for condition, fit in fits.items() if fit}
        bacs = np.full((len(Bacs._fields), len(validation.bac)), np.nan)
        for condition in reversed(scores):  # the fullest condition has the last word
            known = np.isfinite(scores[condition])
            if fit := fits[condition]:
                bacs[:, known] = fit.estimate(scores[condition][known])
            else:
                bare = known & np.isnan(bacs[-1])
                bacs[0, bare] = np.maximum(scores[condition][bare], 0)
        factor = _drinks_factor(validation)
        model = replace(model, calibrations=calibrations, interval=None, drinks_factor=factor)
        return cls(model, by_condition, Bacs(*bacs))


def held_out(model: GlobalModel, validation: CrossValidation) -> Floats:
    """Return the bare score of each case as it is, by members that never saw the walker."""
    scores = [model.held_out(subject, subject.comparisons) for subject in validation.subjects]
    return np.asarray(np.maximum(np.concatenate(scores), 0))


def _scores_by_condition(
    model: GlobalModel, validation: CrossValidation
) -> dict[Condition, Floats]:
    """Return each case's held-out score in each condition, the fullest first, or else NaN."""
    scores: dict[Condition, Floats] = defaultdict(lambda: np.full(len(validation.bac), np.nan))
    first = 0
    for subject in validation.subjects:
        variants = [
            (condition, first + index, comparison)
            for index, case in enumerate(subject.cases)
            for condition, comparison in with_ever_less(case.comparison)
        ]
        found = model.held_out(subject, [comparison for _, _, comparison in variants])
        for (condition, row, _), score in zip(variants, found, strict=True):
            scores[condition][row] = score
        first += len(subject.cases)
    return dict(sorted(scores.items()))


def _drinks_factor(validation: CrossValidation) -> float | None:
    reported = np.isfinite(validation.drinks)
    if (drinks_bin_of(validation.drinks[reported]) > 0).sum() < MIN_REPORTED_WALKS:
        return None
    as_drinks = (validation.bac / validation.bac_per_drink)[reported]
    return float(as_drinks @ validation.drinks[reported] / (as_drinks @ as_drinks + TINY)) or None
