"""The second stage of a personal model: a hierarchical ridge regression on the features.

A dose-response line can only rescale the global score. But a person's features also show, beside
their own labelled walks, when that score misleads: in another pocket, say, or at a slower pace. So
the line's residuals are regressed on the features, centred on the person's own means:

    bac - line's estimate = (features - feature_means) @ coefficients + noise

A person's coefficients are the sum of a part that the study shares and a part of their own. Each
part has a zero-mean Gaussian prior, which is a ridge penalty.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gaitcore.numerics.arrays import TINY, Floats, row_mean
from gaitcore.scoring.baseline import Comparison, shipped_reference

_SHARED_PENALTY = 0.25
_PERSONAL_PENALTY = 0.5
"""The ridge penalties on the two parts of the coefficients, in walks for each feature."""
_CENTRING_WALKS = 3
"""The coefficients are shrunk by walks / (walks + this), since a few walks give poor means."""
_MAX_CENTRED_SD = 4
"""A centred feature is clipped here, so that one odd walk cannot move an estimate far."""
_REFERENCE_RATE_HZ = 50


def walk_features(comparisons: Sequence[Comparison]) -> Floats:
    """Return each walk's mean features, as z-scores against the reference, with NaN if missing.

    They do not depend on the person's baseline, which changes from day to day.
    """
    _, sd = shipped_reference(comparisons[0].walk.task).at(_REFERENCE_RATE_HZ)
    return np.array([row_mean(each.from_reference.T) for each in comparisons]) / sd


@dataclass(frozen=True)
class FeatureAdjustment:
    """One person's fitted regression. It is stored under these names."""

    feature_means: tuple[float, ...]
    coefficients: tuple[float, ...]
    """In g/dL for each unit of `walk_features`. Zero for a feature that the person lacked."""
    reliability_gain: float
    """The share of the line's 1 - reliability that the adjustment removes."""

    def predict(self, features: Floats) -> Floats:
        """Return what to add to the line's estimate of each walk, in g/dL."""
        return np.asarray(_centred(features, np.array(self.feature_means)) @ self.coefficients)

    def scaled(self, stacking_weight: float, gain_ratio: float) -> Self:
        """Return the adjustment with the factors that cross-validation found for the study."""
        return replace(
            self,
            coefficients=tuple(stacking_weight * each for each in self.coefficients),
            reliability_gain=gain_ratio * self.reliability_gain,
        )


@dataclass(frozen=True)
class Residuals:
    """One person's labelled walks, as the data of the regression."""

    features: Floats
    residuals: Floats
    """Each label less the estimate of the person's line, in g/dL."""
    weights: Floats

    @cached_property
    def feature_means(self) -> Floats:
        """The weighted mean of each feature, or NaN if no walk has it."""
        total_weight = self.weights @ np.isfinite(self.features)
        total = self.weights @ np.nan_to_num(self.features)
        return np.where(total_weight > 0, total / (total_weight + TINY), np.nan)

    @cached_property
    def normal_equations(self) -> tuple[Floats, Floats]:
        """XᵀWX and XᵀWy, for the centred features X, the weights W and the residuals y."""
        design = _centred(self.features, self.feature_means)
        weighted = design.T * self.weights
        return weighted @ design, weighted @ self.residuals


@dataclass(frozen=True)
class CoefficientPrior:
    """The Gaussian prior of one person's coefficients, given the other people's labels."""

    mean: Floats
    covariance: Floats
    """In units of the noise variance."""

    def posterior(self, data: Residuals) -> FeatureAdjustment:
        """Return the posterior mean given a person's own walks, as an adjustment not yet scaled."""
        gram, moments = data.normal_equations
        coefficients = np.linalg.solve(
            np.eye(len(gram)) + self.covariance @ gram, self.mean + self.covariance @ moments
        )
        shrinkage = float(data.weights.sum() / (data.weights.sum() + _CENTRING_WALKS))
        coefficients = np.where(np.isnan(data.feature_means), 0, shrinkage * coefficients)
        means = np.nan_to_num(data.feature_means)
        return FeatureAdjustment(tuple(means.tolist()), tuple(coefficients.tolist()), shrinkage)


def coefficient_priors(
    people: Sequence[Residuals], pooled: Sequence[bool]
) -> list[CoefficientPrior]:
    """Return each person's prior, from the walks of the other people who are `pooled`."""
    count = people[0].features.shape[1]
    identity, personal_variance = np.eye(count), 1 / (_PERSONAL_PENALTY * count)

    def marginal_equations(data: Residuals) -> Floats:
        """Return the normal equations side by side, with the personal part integrated out."""
        gram, moments = data.normal_equations
        return np.linalg.solve(
            identity + personal_variance * gram, np.column_stack([gram, moments])
        )

    equations = np.array([marginal_equations(each) for each in people])
    equations[~np.array(pooled)] = 0
    priors = []
    for others in equations.sum(axis=0) - equations:
        shared_covariance = np.linalg.inv(others[:, :-1] + _SHARED_PENALTY * count * identity)
        covariance = shared_covariance + personal_variance * identity
        priors.append(CoefficientPrior(shared_covariance @ others[:, -1], covariance))
    return priors


def _centred(features: Floats, means: Floats) -> Floats:
    """Return the features less their means. A missing feature is imputed as its mean."""
    return np.clip(np.nan_to_num(features - means), -_MAX_CENTRED_SD, _MAX_CENTRED_SD)
