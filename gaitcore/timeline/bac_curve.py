"""A hidden Markov model of BAC, which pools the walks that a calibrated model scored.

The hidden state is a BAC on a grid, and a mode: clearing or drinking. The transitions let the BAC
rise and fall only as fast as in a body. Each walk observes the BAC with a Student's t error:

    emission log-likelihood = -weight / design effect * (df + 1) / 2 * log(1 + t^2 / df)
    t = (implied BAC - BAC) / (0.85 * implied SD)
    design effect = 1 + correlation * (sum of the weights within 90 minutes - 1)

Scaling the log-likelihood by a weight makes it a power likelihood. BACs are in g/dL.
"""

from functools import cache

import numpy as np

from gaitcore.dose.clearance import BAC_CLEARED_PER_H, HOUR_S
from gaitcore.numerics.arrays import Floats, Ints, total_near
from gaitcore.timeline.forward_backward import MarkovChain, posterior
from gaitcore.timeline.pooled_evidence import design_effect
from gaitcore.timeline.scored_walks import NORMAL_95TH_PERCENTILE, ScoredWalks
from gaitcore.timeline.time_bins import BIN_S, bin_of

_GRID_STEP_G_DL = 0.005
_MAX_BAC_G_DL = 0.35
_BAC_GRID: Floats = np.arange(round(_MAX_BAC_G_DL / _GRID_STEP_G_DL) + 1) * _GRID_STEP_G_DL
_BINS_PER_H = HOUR_S / BIN_S

_RISE_PROBABILITIES = np.array([0.3, 0.45, 0.2, 0.05])
"""The probability that the BAC rises by 0, 1, 2 or 3 grid steps in a bin of drinking. The mean is
0.06 g/dL an hour."""

_MEAN_DRINKING_H = 1.0
"""The mean time until someone who is drinking stops."""

_MEAN_PAUSE_H = 2.0
"""The mean time until someone with a positive BAC drinks again."""

_MEAN_SOBER_H = 7.0
"""The mean time until someone with a BAC of zero starts to drink."""

_PRIOR_SOBER_AGO_H = 6
"""The initial distribution is that of someone who was sober this long before their first walk. So
it hardly matters whether an earlier sober walk is known."""

_PRIOR_UNIFORM_SHARE = 0.1
"""The share of the initial distribution that is uniform over all states."""

_ERROR_CORRELATION = 0.25
"""The correlation between the errors of nearby walks, which share the person's tolerance and shoes.
However many such walks there are, their effective sample size is at most 1 / correlation."""

_CORRELATED_WITHIN_S = 5400
"""The errors of walks that are further apart are taken to be independent."""

_FULL_WEIGHT_S = 20
"""A shorter walk has the weight sqrt(seconds / this). A guided walk always has the weight 1."""

_STUDENT_T_DF = 5.0
"""The degrees of freedom of a walk's error. The tails are heavy, so an outlier counts little."""

_STUDENT_T_SCALE_PER_SD = 0.85
"""The scale of the t distribution, divided by the standard deviation of a walk's error."""


_MEDIAN_AND_90_INTERVAL = (0.5, 0.05, 0.95)


def pooled_bac(walks: ScoredWalks, bins: Ints) -> Floats:
    """Return the posterior median BAC and its 90% credible interval in each bin: (3, bins)."""
    distinct, index = np.unique(bins, return_inverse=True)
    probabilities = posterior(
        _bac_chain(), bin_of(walks.end_s), _emission_log_likelihoods(walks), distinct
    )
    cdf = probabilities @ np.tri(len(_BAC_GRID), dtype=np.float32).T  # faster than `np.cumsum`
    quantiles = [_quantile(probabilities, cdf, level) for level in _MEDIAN_AND_90_INTERVAL]
    return np.take(quantiles, index, axis=1)


def _emission_log_likelihoods(walks: ScoredWalks) -> Floats:
    """Return each walk's emission log-likelihood, up to a constant: (walks, BACs of the grid)."""
    only_interval = np.isnan(walks.implied_bac)  # as from a model of release 0.1.0
    observed_bac = np.minimum(np.where(only_interval, walks.bac, walks.implied_bac), _BAC_GRID[-1])
    interval_sd = (walks.bac_high - walks.bac) / NORMAL_95TH_PERCENTILE
    sd = np.where(only_interval, interval_sd, walks.implied_sd)
    scale = np.maximum(_STUDENT_T_SCALE_PER_SD * sd, _GRID_STEP_G_DL)
    weights = np.where(walks.guided, 1, np.sqrt(np.minimum(walks.seconds / _FULL_WEIGHT_S, 1)))
    nearby_weight = total_near(walks.start_s, weights, _CORRELATED_WITHIN_S)
    effective_weights = weights / design_effect(nearby_weight, _ERROR_CORRELATION)

    # The module's formula, worked in one array: new ones would cost more than the arithmetic.
    terms: Floats = np.subtract.outer(observed_bac.astype(np.float32), _BAC_GRID.astype(np.float32))
    terms *= terms
    terms /= (_STUDENT_T_DF * scale**2).astype(np.float32)[:, None]
    np.log1p(terms, out=terms)
    terms *= (-effective_weights * (_STUDENT_T_DF + 1) / 2).astype(np.float32)[:, None]
    return terms


@cache
def _bac_chain() -> MarkovChain:
    """Return the Markov chain of BAC. Its states are each BAC while clearing, then drinking."""
    count, p_fall = len(_BAC_GRID), BAC_CLEARED_PER_H / _BINS_PER_H / _GRID_STEP_G_DL
    falling = (1 - p_fall) * np.eye(count) + p_fall * np.eye(count, k=-1)
    rising = np.sum([p * np.eye(count, k=k) for k, p in enumerate(_RISE_PROBABILITIES)], axis=0)
    falling, rising = (each / each.sum(axis=1, keepdims=True) for each in (falling, rising))
    p_start = 1 / _BINS_PER_H / np.where(_BAC_GRID > 0, _MEAN_PAUSE_H, _MEAN_SOBER_H)[:, None]
    p_stop = 1 / _BINS_PER_H / _MEAN_DRINKING_H
    transition = np.block(
        [[falling * (1 - p_start), falling * p_start], [rising * p_stop, rising * (1 - p_stop)]]
    )
    by_bac = np.arange(2 * count).reshape(2, count).T.ravel()
    transition = transition[np.ix_(by_bac, by_bac)]
    from_sober = np.linalg.matrix_power(transition, round(_PRIOR_SOBER_AGO_H * _BINS_PER_H))[0]
    initial = (1 - _PRIOR_UNIFORM_SHARE) * from_sober + _PRIOR_UNIFORM_SHARE / len(transition)
    return MarkovChain(initial, transition)


def _quantile(probabilities: Floats, cdf: Floats, level: float) -> Floats:
    """Return each row's quantile, interpolated linearly in its cell. The first cell gives 0.

    A row need not sum to 1.
    """
    below = level * cdf[:, -1]
    cell = (cdf >= below[:, None]).argmax(axis=1)
    at = cell + np.arange(0, cdf.size, cdf.shape[1])
    offset = 0.5 - (cdf.take(at) - below) / probabilities.take(at)
    return np.asarray(np.where(cell > 0, _BAC_GRID[cell] + _GRID_STEP_G_DL * offset, 0))
