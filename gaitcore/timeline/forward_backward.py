"""The forward-backward algorithm, which gives the posterior of a hidden Markov model's state.

    forward[t]   = (forward[t - 1] @ transition) * emission[t]
    backward[t]  = transition @ (emission[t + 1] * backward[t + 1])
    posterior[t] = forward[t] * backward[t], scaled to sum to 1

A time bin without a walk has an emission likelihood of 1 for every state.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gaitcore.numerics.arrays import Floats, Ints, pieces
from gaitcore.timeline.time_bins import BIN_S

_DAY_BINS = 86_400 // BIN_S

_MARGIN_BINS = 6 * 3600 // BIN_S
"""Each UTC day is smoothed together with this much of the days beside it. The margin bounds the
work, and makes a point the same whichever period is asked for."""

_RESTART_GAP_BINS = 4 * 3600 // BIN_S
"""After this long without a walk, the chain restarts from its initial distribution. So the margin
seldom cuts off a walk that matters, which would put a jump in the timeline at midnight."""

CONTEXT_S = (_DAY_BINS + _MARGIN_BINS) * BIN_S
"""No walk further than this from a point has any effect on the point."""

_MIN_LOG_LIKELIHOOD = -25
"""The floor on a bin's emission log-likelihood, relative to that of its likeliest value."""

_MIN_PROBABILITY = np.float32(1e-15)
"""The floor on a state's probability. Arithmetic on subnormal numbers is very slow."""

_DAYS_AT_ONCE = 100
"""The number of days that are smoothed side by side, which bounds the memory."""


@dataclass(frozen=True)
class MarkovChain:
    """A Markov chain whose states are pairs of a mode and a value, in order of mode."""

    values: Floats
    """The grid of the quantity that is estimated."""
    initial: Floats
    """The probability of each state before any walk: (modes * values)."""
    transition: Floats
    """The probability of going from a row's state to a column's in one time bin."""


def posterior(
    chain: MarkovChain, walk_bins: Ints, log_likelihoods: Floats, query_bins: Ints
) -> Floats:
    """Return the posterior of the chain's values, summed over its modes: (query bins, values).

    `log_likelihoods` has a row for each walk and a column for each value. Both sets of bins must
    be in order, and each query bin must have a walk at most a few hours before it.
    """
    bin_starts = np.flatnonzero(np.diff(walk_bins, prepend=walk_bins[0] - 1))
    by_bin = np.add.reduceat(log_likelihoods, bin_starts)
    likelihoods = np.exp(
        np.maximum(by_bin - by_bin.max(axis=1, keepdims=True), _MIN_LOG_LIKELIHOOD)
    )
    all_days = np.unique(query_bins // _DAY_BINS)
    result = np.empty((len(query_bins), len(chain.values)), np.float32)
    for piece in pieces(len(all_days), _DAYS_AT_ONCE):
        days = all_days[piece.own]
        rows = slice(*query_bins.searchsorted([days[0] * _DAY_BINS, (days[-1] + 1) * _DAY_BINS]))
        result[rows] = _forward_backward(
            chain, days, walk_bins[bin_starts], likelihoods, query_bins[rows]
        )
    return result


def _forward_backward(
    chain: MarkovChain, days: Ints, bins: Ints, likelihoods: Floats, query_bins: Ints
) -> Floats:
    """Run the algorithm on several days side by side. A day's time `t` is 0 at its first walk."""
    first = bins.searchsorted(days * _DAY_BINS - _MARGIN_BINS)
    stop = bins.searchsorted((days + 1) * _DAY_BINS + _MARGIN_BINS)
    query_day = days.searchsorted(query_bins // _DAY_BINS)
    query_t = query_bins - bins[first][query_day]
    length = max(query_t.max(), (bins[stop - 1] - bins[first]).max()) + 1
    emission_likelihoods = np.ones((length, len(days), 1, len(chain.values)), np.float32)
    restarting_days: dict[int, list[int]] = defaultdict(list)
    for day, (low, high) in enumerate(zip(first, stop, strict=True)):
        observed_t = bins[low:high] - bins[low]
        emission_likelihoods[observed_t, day, 0] = likelihoods[low:high]
        for t in observed_t[1:][np.diff(observed_t) > _RESTART_GAP_BINS].tolist():
            restarting_days[t].append(day)

    # Both passes work in place, since they have hundreds of small iterations.
    transition, by_mode = chain.transition.astype(np.float32), (len(days), -1, len(chain.values))
    ones = np.ones((len(chain.initial), 1), np.float32)
    predicted = np.tile(chain.initial.astype(np.float32), (len(days), 1))
    smoothed = np.empty((query_t.max() + 1, *predicted.shape), np.float32)
    for t, forward in enumerate(smoothed):
        if t in restarting_days:
            predicted[restarting_days[t]] = chain.initial
        np.multiply(
            predicted.reshape(by_mode), emission_likelihoods[t], out=forward.reshape(by_mode)
        )
        _normalise(forward, ones)
        np.dot(forward, transition, out=predicted)

    backward, product = np.ones_like(predicted), np.empty_like(predicted)
    transposed = transition.T.copy()
    for t in range(length - 1, query_t.min(), -1):
        np.multiply(
            backward.reshape(by_mode), emission_likelihoods[t], out=product.reshape(by_mode)
        )
        np.dot(product, transposed, out=backward)
        _normalise(backward, ones)
        if t in restarting_days:
            backward[restarting_days[t]] = 1
        if t <= len(smoothed):
            smoothed[t - 1] *= backward

    joint = smoothed[query_t, query_day].reshape(len(query_bins), -1, len(chain.values))
    marginal = reduce(np.add, joint.swapaxes(0, 1))
    return np.asarray(marginal / (marginal @ ones[: len(chain.values)]))


def _normalise(probabilities: Floats, ones: Floats) -> None:
    """Scale each row in place to sum to 1, and apply the floor."""
    probabilities *= np.reciprocal(np.dot(probabilities, ones))
    np.maximum(probabilities, _MIN_PROBABILITY, out=probabilities)
