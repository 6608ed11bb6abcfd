"""Pool the starter's evidence over time, into the probability that the person is unsteady.

A walk's evidence is a log-likelihood ratio, so this is Bayes' rule in log-odds, with weights:

    log-odds = prior log-odds + gain * sum(weight * evidence) / design effect
    weight = walking share^2 * sqrt(seconds / 30) * exp(-time away / decay time)
    design effect = 1 + correlation * (sum(weight) - 1), and at least 1

The walks of one outing share the shoes, the pocket and the place, so their errors are correlated.
Kish's design effect allows for the correlation: however many walks there are, their effective
sample size is at most 1 / correlation.
"""

import numpy as np

from gaitcore.numerics.arrays import Floats, Ints, log_odds, logistic
from gaitcore.scoring.estimates import DRUNK_FROM
from gaitcore.timeline.scored_walks import ScoredWalks
from gaitcore.timeline.time_bins import BIN_S, bin_of

PRIOR_PROBABILITY = 0.05
"""The probability of being unsteady, before any evidence."""

GAIN = 1.55
"""The factor on each walk's evidence. The gain, the correlation and the limits on the evidence set
the rate of false alerts. All were tuned on the hours that `fitting.validate` reports on."""

ERROR_CORRELATION = 0.29
"""The correlation between the errors of walks that are near each other in time."""

MIN_EVIDENCE = -1.2
"""In log-odds. This limit keeps a few even strides from hiding an unsteady outing."""

MAX_EVIDENCE = 3.0
"""In log-odds. This limit keeps any single walk under the default alert limit."""

DECAY_TIME_S = 1500
"""A walk's weight falls by a factor of e over this time, both before and after the walk."""

WEARS_OFF_S = 5400
"""The least time to go from very unsteady to steady, since alcohol clears slowly. An alert is shown
for as long, so steady walking that follows cannot contradict the alert."""

_MAX_HELD_IMPAIRMENT = 0.84
"""The highest start of the floor that wears off. It is under the default alert limit, so the floor
alone cannot raise an alert."""

_UNIT_WEIGHT_S = 30
"""The length of a walk whose weight is 1."""

_KERNEL_RADIUS_BINS = 4 * DECAY_TIME_S // BIN_S
"""The exponential kernel is cut off at four decay times."""

_PRIOR_LOG_ODDS = float(log_odds(np.array(PRIOR_PROBABILITY)))
_MAX_HELD_LOG_ODDS = float(log_odds(np.array(_MAX_HELD_IMPAIRMENT)))
_VERY_UNSTEADY_LOG_ODDS = float(log_odds(np.array(DRUNK_FROM)))


def pooled_impairment(walks: ScoredWalks, bins: Ints) -> Floats:
    """Return the probability of being unsteady in each bin. Each must hold the end of a walk.

    A guided walk's evidence is already a posterior log-odds, and so takes the place of the prior.
    """
    guided = walks.guided == 1
    evidence = np.where(
        guided, walks.evidence, GAIN * walks.evidence.clip(MIN_EVIDENCE, MAX_EVIDENCE)
    )
    weights = np.where(guided, 1, walk_weights(walks))
    walk_bins, bin_starts = np.unique(bin_of(walks.end_s), return_index=True)
    two_sided_sums, past_sums = zip(
        *(
            _exponentially_weighted_sums(walk_bins, bin_starts, values)
            for values in (weights * evidence, weights, weights * guided)
        ),
        strict=True,
    )
    # An alert rests on the walks up to then. Later walks may soften it, but cannot erase it.
    smoothed, filtered = _pooled_log_odds(*two_sided_sums), _pooled_log_odds(*past_sums)
    has_alerted = np.maximum.reduceat(filtered, bin_starts) >= _VERY_UNSTEADY_LOG_ODDS
    floor = _wearing_off_floor(walk_bins, np.where(has_alerted, np.inf, smoothed))
    floored = np.where(floor > _PRIOR_LOG_ODDS, np.maximum(smoothed, floor), smoothed)
    return logistic(floored[walk_bins.searchsorted(bins)])


def walk_weights(walks: ScoredWalks) -> Floats:
    """Return each walk's weight before any decay: 1 for half a minute amid other walking.

    Stop-and-go walking counts for much less, since sober people vary most in it.
    """
    return np.asarray(walks.walking_share**2 * np.sqrt(walks.seconds / _UNIT_WEIGHT_S))


def design_effect(total_weight: Floats, correlation: float) -> Floats:
    """Return Kish's design effect for a cluster of equally correlated observations.

    The cluster's total weight, divided by the design effect, is its effective sample size.
    """
    return np.asarray(1 + correlation * np.maximum(total_weight - 1, 0))


def _pooled_log_odds(weighted_evidence: Floats, weight: Floats, guided_weight: Floats) -> Floats:
    """Return the log-odds of the module's formula, given its sums over the walks."""
    prior = _PRIOR_LOG_ODDS * (1 - guided_weight / np.maximum(weight, 1))
    return np.asarray(prior + weighted_evidence / design_effect(weight, ERROR_CORRELATION))


def _exponentially_weighted_sums(
    bins: Ints, bin_starts: Ints, values: Floats
) -> tuple[Floats, Floats]:
    """Return two sums of the walks' values, under a kernel that decays exponentially with time.

    The first is for each bin, over the walks on both sides. The second is for each walk, over the
    walks up to that one. `bin_starts` holds the index of each bin's first walk.
    """
    # Gaps are shortened to the kernel's radius, so that the grid stays small.
    positions = np.cumsum(np.minimum(np.diff(bins, prepend=bins[0]), _KERNEL_RADIUS_BINS + 1))
    bin_sums = np.add.reduceat(values, bin_starts)
    on_grid = np.bincount(positions, bin_sums)
    kernel = np.r_[0, np.exp(-np.arange(1, _KERNEL_RADIUS_BINS + 1) * BIN_S / DECAY_TIME_S)]
    earlier = np.convolve(on_grid, kernel)[positions]
    later = np.convolve(on_grid, kernel[::-1])[positions + _KERNEL_RADIUS_BINS]
    cumulative, walks_in_bin = np.cumsum(values), np.diff(bin_starts, append=len(values))
    before_bin = (cumulative - values)[bin_starts]
    return earlier + bin_sums + later, cumulative + np.repeat(earlier - before_bin, walks_in_bin)


def _wearing_off_floor(bins: Ints, reached_log_odds: Floats) -> Floats:
    """Return the floor on each bin's log-odds: the highest earlier peak, less a linear decline."""
    decline = (bins - bins[0]) * BIN_S / (WEARS_OFF_S + BIN_S) * _MAX_HELD_LOG_ODDS
    peaks = np.minimum(reached_log_odds, _MAX_HELD_LOG_ODDS)
    return np.asarray(np.maximum.accumulate(peaks + decline) - decline)
