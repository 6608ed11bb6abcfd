"""How a person's walking responds to alcohol, learned by partial pooling.

The global model gives a walk a score. For one person, that score is a straight line in their BAC,
plus noise. People differ in the line's offset and, above all, its slope. Each person starts from
everyone's line, and their own labels move it as far as they can be trusted: a linear mixed model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gaitcore.numerics.arrays import TINY, Floats, Ints

SHARED_BY_A_DAY = 0.3
"""The correlation between the noise of two walks of one day."""

_MIN_SLOPE = 0.25
_USUAL_SPREADS = (0.5, 0.35)
"""How people are taken to differ before any labels: in offset, as a share of the noise's standard
deviation, and in slope."""
_USUAL_PEOPLE = 4
"""That guess counts as this many people."""
_USUAL_WALKS = 8
"""Everyone's noise counts as this many of a person's own walks."""
_MIN_NOISE = 0.002**2
_ROUNDS = 25


@dataclass(frozen=True)
class Labelled:
    """One person's scores, on a scale where everyone's line is score = BAC, and their labels."""

    score: Floats
    bac: Floats
    weight: Floats
    """From 0 to 1."""
    day: Ints

    def __getitem__(self, which: np.ndarray) -> Self:
        return type(self)(*(values[which] for values in vars(self).values()))

    @property
    def worth(self) -> Floats:
        """How many independent walks each one is worth, given the others of its day."""
        day = np.unique(self.day, return_inverse=True)[1]
        others = np.maximum(np.bincount(day, self.weight)[day] - 1, 0)
        return self.weight / (1 + SHARED_BY_A_DAY * others)


@dataclass(frozen=True)
class Response:
    """What is known of one person's line, score = offset + slope * BAC, and of its noise."""

    offset: float
    slope: float
    offset_variance: float
    slope_variance: float
    covariance: float
    noise_variance: float

    @classmethod
    def of_everyone(cls, people: Sequence[Labelled]) -> Self:
        """Return what is known of a stranger, by expectation-maximisation over these people."""
        errors = np.concatenate([each.score - each.bac for each in people])
        weights = np.concatenate([each.weight for each in people])
        noise = max(float(np.average(errors**2, weights=weights)) / 2, _MIN_NOISE)
        usual = np.diag(np.square(_USUAL_SPREADS) * [noise, 1])
        sums, spread = np.array([_sums(each, each.weight) for each in people]), usual
        worths = np.array([_sums(each, each.worth) for each in people])
        for _ in range(_ROUNDS):
            shifts, doubts = _posterior(spread, worths, noise)
            moments = doubts + shifts[:, :, None] * shifts[:, None, :]
            spread = (moments.sum(axis=0) + _USUAL_PEOPLE * usual) / (len(people) + _USUAL_PEOPLE)
            squares = _squared_residuals(sums, shifts, doubts).sum()
            noise = max(float(squares / weights.sum()), _MIN_NOISE)
        return cls(0, 1, float(spread[0, 0]), float(spread[1, 1]), float(spread[0, 1]), noise)

    def given(self, own: Labelled, unseen: Labelled | None = None) -> Self:
        """Update a stranger's response with one person's labels.

        If the model that gave `own` was trained on these walks, it understates their noise. The
        noise is then taken from `unseen`: the same walks, by a model that was not.
        """
        unseen = unseen or own
        shifts, doubts = self._posterior(unseen, self.noise_variance)
        squares = _squared_residuals(_sums(unseen, unseen.worth)[None], shifts, doubts)[0]
        noise = (squares + _USUAL_WALKS * self.noise_variance) / (unseen.worth.sum() + _USUAL_WALKS)
        (shift,), (doubt,) = self._posterior(own, noise)
        values = (shift[0], max(1 + shift[1], _MIN_SLOPE), *np.diag(doubt), doubt[0, 1], noise)
        return type(self)(*map(float, values))

    def with_slope_of(self, own: "Response") -> Self:
        """Return a stranger's response with a person's own slope, but nothing else of theirs."""
        return replace(self, slope=own.slope, slope_variance=own.slope_variance, covariance=0)

    def implied_bac(self, scores: Floats) -> Floats:
        """Return the BAC at which the line gives each score. It can be negative."""
        return (scores - self.offset) / self.slope

    def implied_variance(self, mean_bac: float, bac_variance: float) -> float:
        """Return the mean squared error of `implied_bac`, over BACs of this mean and variance."""
        of_line = self.offset_variance + 2 * mean_bac * self.covariance
        of_line += (mean_bac**2 + bac_variance) * self.slope_variance
        return (self.noise_variance + of_line) / self.slope**2 + TINY

    def _posterior(self, own: Labelled, noise: float) -> tuple[Floats, Floats]:
        spread = [[self.offset_variance, self.covariance], [self.covariance, self.slope_variance]]
        return _posterior(np.array(spread), _sums(own, own.worth)[None], noise)


def _sums(own: Labelled, weights: Floats) -> Floats:
    """Return the weighted sums of the products of 1, the BAC and the score's error: (3, 3)."""
    columns = np.array([np.ones(len(own.bac)), own.bac, own.score - own.bac])
    return np.asarray((columns * weights) @ columns.T)


def _posterior(spread: Floats, sums: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return each person's likeliest change of offset and slope, and its covariance."""
    doubts = np.linalg.inv(np.linalg.inv(spread) + sums[:, :2, :2] / noise)
    return np.einsum("pij,pj->pi", doubts, sums[:, :2, 2] / noise), doubts


def _squared_residuals(sums: Floats, shifts: Floats, doubts: Floats) -> Floats:
    """Return each person's expected sum of squared distances from their own line."""
    along = np.column_stack([shifts, -np.ones(len(shifts))])
    from_doubt = np.einsum("pij,pij->p", doubts, sums[:, :2, :2])
    return np.asarray(np.einsum("pi,pij,pj->p", along, sums, along) + from_doubt)
