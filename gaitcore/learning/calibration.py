"""Turn a global model's scores into BACs with intervals, for one condition of scoring."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gaitcore.learning.intervals import Interval
from gaitcore.learning.regressors import MAX_BAC
from gaitcore.learning.response import Labelled, Response
from gaitcore.numerics.arrays import Floats, Ints, fit_line

MIN_PEOPLE, MIN_WALKS = 3, 20
MIN_GAIN = 0.05
"""The share by which the error has to be under guessing's. Otherwise there is no BAC."""

_OWN_MARGIN = 1.07
"""A known person's interval is this much wider than their line suggests, since their noise is
itself estimated from few walks."""
_MIN_INTERVAL_FACTOR = 0.6
"""However well a person is known, their interval is at least this share of a stranger's."""


class Bacs(NamedTuple):
    """Estimates for some walks, in g/dL, with the fields of `Estimate`."""

    bac: Floats
    bac_low: Floats
    bac_high: Floats
    implied_bac: Floats
    implied_sd: Floats


@dataclass(frozen=True)
class Scored:
    """Labelled walks of several people, each scored by a model that had not seen the walker."""

    score: Floats
    bac: Floats
    weight: Floats
    """From `LikeHours`."""
    day: Ints
    person: Ints

    def __getitem__(self, which: np.ndarray) -> Self:
        return type(self)(*(values[which] for values in vars(self).values()))

    @property
    def fair_weight(self) -> Floats:
        """The weight with which no person counts more for having walked more."""
        return self.weight / np.bincount(self.person)[self.person]


@dataclass(frozen=True)
class Calibration:
    """How scores relate to BAC on people whom the model had not seen."""

    offset: float
    slope: float
    """Everyone's line: score = offset + slope * BAC."""
    stranger: Response
    """About that line, in g/dL."""
    mean_bac: float
    bac_variance: float
    """Of the labels. An estimate is drawn toward their mean as far as the walk leaves doubt."""
    interval: Interval

    @classmethod
    def fit(cls, scored: Scored) -> Self | None:
        """Fit it, or return None if the walks are too few or the scores hardly beat guessing."""
        people, weight = np.unique(scored.person), scored.fair_weight
        if len(people) < MIN_PEOPLE or len(scored.bac) < MIN_WALKS or not np.ptp(scored.bac):
            return None
        slope, offset = map(float, fit_line(scored.bac, scored.score, weight))
        if slope < 1e-6:
            return None
        mean = float(np.average(scored.bac, weights=weight))
        variance = float(np.average((scored.bac - mean) ** 2, weights=weight))
        each_person = [_labelled(scored[scored.person == n], offset, slope) for n in people]
        fitted = cls(
            offset, slope, Response.of_everyone(each_person), mean, variance, Interval(0, 0)
        )
        estimates = fitted.estimate(scored.score).bac
        error = np.sqrt(np.average((estimates - scored.bac) ** 2, weights=weight))
        if error > (1 - MIN_GAIN) * np.sqrt(variance):
            return None
        return replace(fitted, interval=Interval.fit(estimates, scored.bac, weight))

    def labelled(self, own: Scored) -> Labelled:
        """Return one person's walks on the scale of `Response`."""
        return _labelled(own, self.offset, self.slope)

    def estimate(self, scores: Floats, own: Response | None = None) -> Bacs:
        """Return the least-squares estimates for a stranger, or for a person who is known."""
        response = own or self.stranger
        implied = response.implied_bac((scores - self.offset) / self.slope)
        variance, usual = (
            each.implied_variance(self.mean_bac, self.bac_variance)
            for each in (response, self.stranger)
        )
        trust, usual_trust = (
            self.bac_variance / (self.bac_variance + v) for v in (variance, usual)
        )
        bac = np.clip(self.mean_bac + trust * (implied - self.mean_bac), 0, MAX_BAC)
        narrowing = np.sqrt((1 - trust) / (1 - usual_trust))
        factor = max(_OWN_MARGIN * narrowing, _MIN_INTERVAL_FACTOR) if own else 1
        half = factor * self.interval.half_width(bac)
        spread = np.full(len(bac), np.sqrt(variance))
        return Bacs(bac, np.maximum(bac - half, 0), bac + half, implied, spread)


def _labelled(own: Scored, offset: float, slope: float) -> Labelled:
    return Labelled((own.score - offset) / slope, own.bac, np.minimum(own.weight, 1), own.day)
