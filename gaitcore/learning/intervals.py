"""90% intervals, sized by the errors on people whom a model had not seen (conformal prediction)."""

from dataclasses import dataclass

import numpy as np

from gaitcore.numerics.arrays import Floats, Ints, fit_line

COVERAGE = 0.9

_MARGIN, _MAX_LEVEL = 0.25, 0.97


@dataclass(frozen=True)
class Interval:
    """A prediction interval around an estimated BAC.

    Half its width is `base + slope * bac`, since errors grow with the estimate.
    """

    base: float
    slope: float

    @classmethod
    def fit(cls, estimates: Floats, bac: Floats, weights: Floats) -> "Interval":
        """Size the interval so that it covers `COVERAGE` of new people's labels.

        Each person's weights must add up to about 1. A person's errors go together, so with few
        people the interval has to cover more of these labels than that.
        """
        errors = np.abs(estimates - bac)
        typical = max(float(np.average(errors, weights=weights)), 1e-4)
        slope, base = fit_line(estimates, errors, weights)
        shape = cls(max(base, typical / 3), slope) if slope > 0 else cls(typical, 0)
        level = min(COVERAGE + _MARGIN / weights.sum(), _MAX_LEVEL)
        ratios = errors / shape.half_width(estimates)
        stretch = np.quantile(ratios, level, weights=weights, method="inverted_cdf")
        return cls(float(shape.base * stretch), float(shape.slope * stretch))

    def half_width(self, estimates: Floats) -> Floats:
        """Return half the interval's width at each estimate, in g/dL."""
        return self.base + self.slope * estimates


def coverage(estimates: Floats, bac: Floats, weights: Floats, fold: Ints) -> float:
    """Return the share of labels inside intervals that were sized on the other folds alone."""
    inside = np.zeros(len(estimates), dtype=bool)
    for own in (fold == each for each in np.unique(fold)):
        interval = Interval.fit(estimates[~own], bac[~own], weights[~own])
        inside[own] = np.abs(estimates - bac)[own] <= interval.half_width(estimates[own])
    return float(np.average(inside, weights=weights))
