"""Test whether estimates follow the labels once the weekday and the hour are held fixed.

A model that has learned the night of the week scores all of a Saturday night's walks alike, however
much was drunk. One that has learned alcohol does not, even if nobody drinks on other nights.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.numerics.arrays import TINY, Floats, fit_line


@dataclass(frozen=True)
class PartialSlope:
    """The slope of out-of-fold estimates on the labels, with the time partialled out of both."""

    slope: float
    overall_slope: float
    """The slope without partialling anything out, under the weights of `CrossValidation`."""
    p_value: float
    """The p-value of a one-sided t-test that `slope` is above zero. Its standard error comes from
    leaving out one person at a time (the jackknife), since a person's walks are not independent."""

    @classmethod
    def of(cls, validation: CrossValidation, estimates: Floats) -> Self:
        """Regress the estimates' residuals from the time on the labels' residuals."""
        x, y = validation.time_residuals(validation.bac), validation.time_residuals(estimates)
        xy, xx = (
            np.bincount(validation.person, validation.balanced_weights * x * each)
            for each in (y, x)
        )
        slope, people = float(xy.sum() / (xx.sum() + TINY)), len(xx)
        leave_one_out = (xy.sum() - xy) / (xx.sum() - xx + TINY)
        standard_error = np.sqrt((people - 1) * leave_one_out.var())
        p_value = float(stats.t.sf(slope / (standard_error + TINY), people - 1))
        return cls(
            slope, float(fit_line(validation.bac, estimates, validation.weights)[0]), p_value
        )
