"""The linear mixed model behind the personal models, with a random offset and slope.

For each person, score = offset + slope * BAC + noise. The score is the global model's, rescaled so
that the population's line is score = BAC. The population prior is fitted by empirical Bayes, and a
person's own labels update it to their posterior (partial pooling).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gaitcore.numerics.arrays import TINY, Floats, Ints

WITHIN_DAY_CORRELATION = 0.3
"""The correlation between the noise of two walks of one day."""

_MIN_SLOPE = 0.25
_HYPERPRIOR_OFFSET_SD = 0.5
"""The between-person standard deviation of the offset that is assumed before any labels, as a share
of the noise's standard deviation."""
_HYPERPRIOR_SLOPE_SD = 0.35
"""The between-person standard deviation of the slope that is assumed before any labels."""
_HYPERPRIOR_PEOPLE = 4
"""The weight of those two assumptions, as a number of people."""
_NOISE_PRIOR_WALKS = 8
"""The weight of the population's noise variance in a person's own, as a number of walks."""
_MIN_NOISE_SD_G_DL = 0.002
_EM_ITERATIONS = 25


@dataclass(frozen=True)
class Observations:
    """One person's labelled walks, with scores on the scale of the mixed model."""

    score: Floats
    bac: Floats
    weight: Floats
    """The sample weight, from 0 to 1."""
    day: Ints

    def __getitem__(self, which: np.ndarray) -> Self:
        return type(self)(*(values[which] for values in vars(self).values()))

    @property
    def effective_sample_size(self) -> Floats:
        """Each walk's weight over the design effect of its day, 1 + correlation * (walks - 1)."""
        day = np.unique(self.day, return_inverse=True)[1]
        other_walks = np.maximum(np.bincount(day, self.weight)[day] - 1, 0)
        return self.weight / (1 + WITHIN_DAY_CORRELATION * other_walks)


@dataclass(frozen=True)
class DoseResponse:
    """A Gaussian distribution over one person's offset and slope, with their noise variance."""

    offset: float
    slope: float
    offset_variance: float
    slope_variance: float
    covariance: float
    noise_variance: float

    def posterior(self, observed: Observations, out_of_fold: Observations | None = None) -> Self:
        """Update the population prior with one person's labelled walks.

        Scores from a model that was trained on these walks understate the noise. The noise variance
        is then estimated from `out_of_fold`: the same walks, scored by a model that was not.
        """
        out_of_fold = out_of_fold or observed
        sizes = out_of_fold.effective_sample_size
        effects, covariances = self._random_effects(out_of_fold, self.noise_variance)
        rss = _expected_rss(_cross_products(out_of_fold, sizes)[None], effects, covariances)[0]
        noise_variance = (rss + _NOISE_PRIOR_WALKS * self.noise_variance) / (
            sizes.sum() + _NOISE_PRIOR_WALKS
        )
        (effect,), (posterior_covariance,) = self._random_effects(observed, noise_variance)
        return type(self)(
            offset=float(effect[0]),
            slope=float(max(1 + effect[1], _MIN_SLOPE)),
            offset_variance=float(posterior_covariance[0, 0]),
            slope_variance=float(posterior_covariance[1, 1]),
            covariance=float(posterior_covariance[0, 1]),
            noise_variance=float(noise_variance),
        )

    def with_slope_of(self, personal: "DoseResponse") -> Self:
        """Return the population prior with a person's own slope, but not their offset or noise."""
        return replace(
            self, slope=personal.slope, slope_variance=personal.slope_variance, covariance=0
        )

    def implied_bac(self, scores: Floats) -> Floats:
        """Return the BAC at which the line gives each score (inverse regression), even below 0."""
        return (scores - self.offset) / self.slope

    def implied_variance(self, mean_bac: float, bac_variance: float) -> float:
        """Return the mean squared error of `implied_bac`, over BACs of this mean and variance."""
        line_variance = self.offset_variance + 2 * mean_bac * self.covariance
        line_variance += (mean_bac**2 + bac_variance) * self.slope_variance
        return (self.noise_variance + line_variance) / self.slope**2 + TINY

    def _random_effects(
        self, observed: Observations, noise_variance: float
    ) -> tuple[Floats, Floats]:
        prior_covariance = np.array(
            [[self.offset_variance, self.covariance], [self.covariance, self.slope_variance]]
        )
        products = _cross_products(observed, observed.effective_sample_size)[None]
        return _random_effects(prior_covariance, products, noise_variance)


def fit_population_prior(people: Sequence[Observations]) -> DoseResponse:
    """Estimate the random effects' covariance and the noise, by expectation-maximisation (EM)."""
    errors = np.concatenate([each.score - each.bac for each in people])
    weights = np.concatenate([each.weight for each in people])
    noise_variance = max(float(np.average(errors**2, weights=weights)) / 2, _MIN_NOISE_SD_G_DL**2)
    hyperprior = np.diag([_HYPERPRIOR_OFFSET_SD**2 * noise_variance, _HYPERPRIOR_SLOPE_SD**2])
    products = np.array([_cross_products(each, each.weight) for each in people])
    effective = np.array([_cross_products(each, each.effective_sample_size) for each in people])
    prior_covariance = hyperprior
    for _ in range(_EM_ITERATIONS):
        effects, posterior_covariance = _random_effects(prior_covariance, effective, noise_variance)
        second_moments = posterior_covariance + effects[:, :, None] * effects[:, None, :]
        prior_covariance = (second_moments.sum(axis=0) + _HYPERPRIOR_PEOPLE * hyperprior) / (
            len(people) + _HYPERPRIOR_PEOPLE
        )
        rss = _expected_rss(products, effects, posterior_covariance).sum()
        noise_variance = max(float(rss / weights.sum()), _MIN_NOISE_SD_G_DL**2)
    (offset_variance, covariance), (_, slope_variance) = prior_covariance.tolist()
    return DoseResponse(0, 1, offset_variance, slope_variance, covariance, noise_variance)


def _cross_products(observed: Observations, weights: Floats) -> Floats:
    """Return the weighted sums of products of the columns 1, BAC and score - BAC: (3, 3)."""
    columns = np.array([np.ones(len(observed.bac)), observed.bac, observed.score - observed.bac])
    return np.asarray((columns * weights) @ columns.T)


def _random_effects(
    prior_covariance: Floats, products: Floats, noise_variance: float
) -> tuple[Floats, Floats]:
    """Return the posterior mean and covariance of each person's offset and slope - 1."""
    precision = np.linalg.inv(prior_covariance) + products[:, :2, :2] / noise_variance
    posterior_covariance = np.linalg.inv(precision)
    means = np.einsum("pij,pj->pi", posterior_covariance, products[:, :2, 2] / noise_variance)
    return means, posterior_covariance


def _expected_rss(products: Floats, effects: Floats, posterior_covariance: Floats) -> Floats:
    """Return each person's residual sum of squares, in expectation over their posterior."""
    contrast = np.column_stack([effects, -np.ones(len(effects))])
    from_uncertainty = np.einsum("pij,pij->p", posterior_covariance, products[:, :2, :2])
    return np.asarray(np.einsum("pi,pij,pj->p", contrast, products, contrast) + from_uncertainty)
