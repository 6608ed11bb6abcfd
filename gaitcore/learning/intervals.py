"""90% intervals, sized by the errors on people whom a model had not seen (conformal prediction)."""

from dataclasses import dataclass

import numpy as np

from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.numerics.arrays import Floats, fit_line

COVERAGE = 0.9


@dataclass(frozen=True)
class Interval:
    """A prediction interval around an estimated BAC.

    Half its width is `base + slope * bac`, since errors grow with the estimate.
    """

    base: float
    slope: float

    @classmethod
    def fit(cls, estimates: Floats, bac: Floats, weights: Floats) -> "Interval":
        """Size the interval so that it covers `COVERAGE` of these held-out labels."""
        errors = np.abs(estimates - bac)
        typical = max(float(np.average(errors, weights=weights)), 1e-4)
        slope, base = fit_line(estimates, errors, weights)
        shape = cls(max(base, typical / 3), slope) if slope > 0 else cls(typical, 0)
        level = min(COVERAGE * (1 + 1 / len(errors)), 1)
        ratios = errors / shape.half_width(estimates)
        stretch = np.quantile(ratios, level, weights=weights, method="inverted_cdf")
        return cls(float(shape.base * stretch), float(shape.slope * stretch))

    def half_width(self, estimates: Floats) -> Floats:
        """Return half the interval's width at each estimate, in g/dL."""
        return self.base + self.slope * estimates


def coverage(validation: CrossValidation, estimates: Floats) -> float:
    """Return the share of labels inside intervals that were sized on the other folds alone."""
    inside = np.zeros(len(estimates), dtype=bool)
    for fold in range(validation.folds):
        own = validation.fold == fold
        interval = Interval.fit(estimates[~own], validation.bac[~own], validation.weights[~own])
        inside[own] = np.abs(estimates - validation.bac)[own] <= interval.half_width(estimates[own])
    return float(inside.mean())
