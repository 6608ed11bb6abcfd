"""Calibrate a global model's scores as BACs with prediction intervals, for one condition."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import msgspec
import numpy as np

from gaitcore.learning.intervals import PredictionInterval
from gaitcore.learning.mixed_model import DoseResponse, Observations, fit_population_prior
from gaitcore.learning.regressors import MAX_BAC
from gaitcore.numerics.arrays import Floats, Ints, fit_line

MIN_PEOPLE = 3
MIN_WALKS = 20
MIN_RELATIVE_GAIN = 0.05
"""The share by which the RMSE has to be under the constant predictor's, or there is no BAC."""

_MIN_SLOPE = 1e-6
_PERSONAL_INTERVAL_INFLATION = 1.07
"""A personal interval is widened by this factor, since the person's noise variance is itself
estimated from few walks."""
_MIN_PERSONAL_INTERVAL_RATIO = 0.6
"""The least width of a personal interval, as a share of the width for someone with no labels."""


class BacEstimates(NamedTuple):
    """Estimates for some walks, in g/dL, with the fields of `Estimate`."""

    bac: Floats
    bac_low: Floats
    bac_high: Floats
    implied_bac: Floats
    implied_sd: Floats


@dataclass(frozen=True)
class ScoredCases:
    """Labelled walks as flat arrays, each with a global model's score."""

    score: Floats
    bac: Floats
    weight: Floats
    """The sample weight, from `TimeOfDayOverlapWeights`."""
    day: Ints
    person: Ints

    def __getitem__(self, which: np.ndarray) -> Self:
        return type(self)(*(values[which] for values in vars(self).values()))

    @property
    def balanced_weight(self) -> Floats:
        """The sample weight divided by the person's number of walks."""
        return self.weight / np.bincount(self.person)[self.person]


class Calibration(msgspec.Struct, frozen=True):
    """The relation of scores to BAC, on people whom the model was not trained on."""

    offset: float
    slope: float
    """The calibration line, fitted over everyone: score = offset + slope * BAC."""
    population_prior: DoseResponse = msgspec.field(name="stranger")
    """The population's dose-response line, used for someone with no labels."""
    mean_bac: float
    bac_variance: float
    """The mean and variance of the labels: the prior toward which an estimate is shrunk."""
    interval: PredictionInterval

    @classmethod
    def fit(cls, cases: ScoredCases) -> Self | None:
        """Fit to out-of-fold scores. None if they are too few, or hardly beat a constant."""
        people, weight = np.unique(cases.person), cases.balanced_weight
        if len(people) < MIN_PEOPLE or len(cases.bac) < MIN_WALKS or not np.ptp(cases.bac):
            return None
        slope, offset = map(float, fit_line(cases.bac, cases.score, weight))
        if slope < _MIN_SLOPE:
            return None
        mean = float(np.average(cases.bac, weights=weight))
        variance = float(np.average((cases.bac - mean) ** 2, weights=weight))
        prior = fit_population_prior(
            [_observations(cases[cases.person == n], offset, slope) for n in people]
        )
        fitted = cls(offset, slope, prior, mean, variance, PredictionInterval(0, 0))
        estimates = fitted.estimate(cases.score).bac
        rmse = np.sqrt(np.average((estimates - cases.bac) ** 2, weights=weight))
        if rmse > (1 - MIN_RELATIVE_GAIN) * np.sqrt(variance):
            return None
        interval = PredictionInterval.fit(estimates, cases.bac, weight)
        return msgspec.structs.replace(fitted, interval=interval)

    def observations(self, cases: ScoredCases) -> Observations:
        """Return one person's cases with their scores rescaled by the calibration line."""
        return _observations(cases, self.offset, self.slope)

    def estimate(
        self,
        scores: Floats,
        personal: DoseResponse | None = None,
        adjustment: Floats | float = 0,
        reliability_gain: float = 0,
    ) -> BacEstimates:
        """Return the best linear predictor of the BAC, by a personal line or the population's.

        bac = mean_bac + reliability * (implied_bac - mean_bac). The last two arguments come from a
        `FeatureAdjustment`. The implied BAC that is returned includes the adjustment.
        """
        response = personal or self.population_prior
        reliability = self._reliability(response)
        from_mean = response.implied_bac((scores - self.offset) / self.slope) - self.mean_bac
        shrunk = reliability * from_mean
        bac = np.clip(np.maximum(self.mean_bac + shrunk, 0) + adjustment, 0, MAX_BAC)
        half_width = self.interval.half_width(bac)
        if personal:
            sd_ratio = np.sqrt((1 - reliability) / (1 - self._reliability(self.population_prior)))
            half_width *= max(_PERSONAL_INTERVAL_INFLATION * sd_ratio, _MIN_PERSONAL_INTERVAL_RATIO)
        reliability += reliability_gain * (1 - reliability)
        implied = self.mean_bac + (shrunk + adjustment) / reliability
        sd = np.full(len(bac), np.sqrt(self.bac_variance * (1 - reliability) / reliability))
        return BacEstimates(bac, np.maximum(bac - half_width, 0), bac + half_width, implied, sd)

    def _reliability(self, response: DoseResponse) -> float:
        """Return the share of the implied BAC's variance that is the true BAC's."""
        error_variance = response.implied_variance(self.mean_bac, self.bac_variance)
        return self.bac_variance / (self.bac_variance + error_variance)


def _observations(cases: ScoredCases, offset: float, slope: float) -> Observations:
    scores = (cases.score - offset) / slope
    return Observations(scores, cases.bac, np.minimum(cases.weight, 1), cases.day)
