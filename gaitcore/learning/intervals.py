"""90% prediction intervals, by normalised conformal prediction on out-of-fold errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gaitcore.numerics.arrays import Floats, Ints, fit_line

NOMINAL_COVERAGE = 0.9

_SMALL_SAMPLE_CORRECTION = 0.25
"""Divided by the number of people, and added to the quantile's level. One person's errors are
correlated, so the sample size is the number of people and not of walks."""
_MAX_QUANTILE_LEVEL = 0.97
_MIN_MAE_G_DL = 1e-4
_MAX_MAE_TO_BASE_RATIO = 3
"""The expected error at an estimate of zero is at least the mean absolute error over this."""


@dataclass(frozen=True)
class PredictionInterval:
    """A symmetric prediction interval around an estimated BAC.

    Its half-width is `base + slope * bac`, in g/dL, since errors grow with the estimate.
    """

    base: float
    slope: float

    @classmethod
    def fit(cls, estimates: Floats, bac: Floats, weights: Floats) -> Self:
        """Size the interval to cover `NOMINAL_COVERAGE` of new people's labels.

        The nonconformity score is the absolute error over its linear fit on the estimate. Each
        person's weights must add up to about 1.
        """
        errors = np.abs(estimates - bac)
        mae = max(float(np.average(errors, weights=weights)), _MIN_MAE_G_DL)
        slope, base = fit_line(estimates, errors, weights)
        expected = cls(max(base, mae / _MAX_MAE_TO_BASE_RATIO), slope) if slope > 0 else cls(mae, 0)
        level = NOMINAL_COVERAGE + _SMALL_SAMPLE_CORRECTION / weights.sum()
        nonconformity = errors / expected.half_width(estimates)
        quantile = np.quantile(
            nonconformity, min(level, _MAX_QUANTILE_LEVEL), weights=weights, method="inverted_cdf"
        )
        return cls(float(expected.base * quantile), float(expected.slope * quantile))

    def half_width(self, estimates: Floats) -> Floats:
        """Return half the interval's width at each estimate, in g/dL."""
        return self.base + self.slope * estimates


def cross_validated_coverage(estimates: Floats, bac: Floats, weights: Floats, fold: Ints) -> float:
    """Return the share of labels inside intervals that were sized on the other folds alone."""
    covered = np.zeros(len(estimates), dtype=bool)
    for test in (fold == each for each in np.unique(fold)):
        interval = PredictionInterval.fit(estimates[~test], bac[~test], weights[~test])
        covered[test] = np.abs(estimates - bac)[test] <= interval.half_width(estimates[test])
    return float(np.average(covered, weights=weights))
