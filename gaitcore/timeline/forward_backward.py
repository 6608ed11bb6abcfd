"""The forward-backward algorithm, which gives the posterior of a hidden Markov model's state.

    forward[t]   = (forward[t - 1] @ transition^jump[t]) * emission[t]
    backward[t]  = transition^jump[t + 1] @ (emission[t + 1] * backward[t + 1])
    posterior[t] = forward[t] * backward[t], scaled to sum to 1

The steps `t` are the time bins that hold a walk or are asked for, and `jump[t]` is the number of
bins since the step before. A step without a walk has an emission likelihood of 1 for every state.
Days do not depend on each other, so many take each step together, as the rows of one array.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats, Ints, pieces
from gaitcore.numerics.banded import BandMatrix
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


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """A Markov chain whose states are pairs of a value and one of two modes, in order of value.

    The value changes slowly, so in that order the transition matrix is a band matrix.
    """

    initial: Floats
    """The probability of each state before any walk: (2 * values)."""
    transition: Floats
    """The probability of going from a row's state to a column's in one time bin."""


class _Steps(NamedTuple):
    """The steps of several days side by side: the times of day with a walk or a query on any."""

    jumps: list[int]
    walks: Ints
    """The index among the bins with walks, or -1 for none: (steps, days)."""
    queries: Ints
    """Likewise among the query bins."""
    restarts: Bools
    """Where the chain restarts: (steps, days)."""


def posterior(
    chain: MarkovChain, walk_bins: Ints, log_likelihoods: Floats, query_bins: Ints
) -> Floats:
    """Return the posterior of the chain's values, up to a factor for each row: (queries, values).

    `log_likelihoods` has a row for each walk and a column for each value. Both sets of bins must
    be in order. Each query bin must come once, and have a walk at most four hours before it.
    """
    bins, emissions = _emissions(walk_bins, log_likelihoods)
    days = np.unique(query_bins // _DAY_BINS)
    # A spare last row takes what no query asks for.
    result = np.empty((len(query_bins) + 1, log_likelihoods.shape[1]), np.float32)
    for own, _, _ in pieces(len(days), _DAYS_AT_ONCE):
        steps = _steps(days[own], bins, query_bins)
        for queries, joint in _forward_backward(chain, steps, emissions):
            result[queries] = joint[:, ::2] + joint[:, 1::2]
    return result[:-1]


def _emissions(walk_bins: Ints, log_likelihoods: Floats) -> tuple[Ints, Floats]:
    """Return the bins that hold walks, and each state's emission likelihood in each.

    A last row of ones stands for any bin without a walk.
    """
    bins, starts, counts = np.unique(walk_bins, return_index=True, return_counts=True)
    by_bin = log_likelihoods.take(starts, axis=0)
    for later in range(1, counts.max()):  # several times quicker than `np.add.reduceat`
        has_more = counts > later
        by_bin[has_more] += log_likelihoods[starts[has_more] + later]
    by_bin -= by_bin.max(axis=1, keepdims=True)
    likelihoods = np.exp(by_bin.clip(_MIN_LOG_LIKELIHOOD, 0, out=by_bin), out=by_bin)
    emissions = np.empty((len(bins) + 1, 2 * likelihoods.shape[1]), np.float32)
    emissions[:-1, ::2], emissions[:-1, 1::2], emissions[-1] = likelihoods, likelihoods, 1
    return bins, emissions


def _steps(days: Ints, walk_bins: Ints, query_bins: Ints) -> _Steps:
    """Lay out the steps of some days. Each day starts afresh at its first walk."""
    times = np.arange(-_MARGIN_BINS, _DAY_BINS + _MARGIN_BINS)
    bins = days[:, None] * _DAY_BINS + times
    walks, queries = _index_in(walk_bins, bins), _index_in(query_bins, bins)
    queries[:, (times < 0) | (times >= _DAY_BINS)] = -1
    has_walk = walks >= 0
    after_gap = np.diff(walk_bins, prepend=walk_bins[0]) > _RESTART_GAP_BINS
    restarts = has_walk & (after_gap[walks] | (has_walk.cumsum(axis=1) == 1))
    is_step = (has_walk | (queries >= 0)).any(axis=0)
    # A longer jump ends in a restart, whatever the state.
    jumps = np.diff(times[is_step], prepend=times[0]).clip(max=_RESTART_GAP_BINS)
    return _Steps(jumps.tolist(), walks.T[is_step], queries.T[is_step], restarts.T[is_step])


def _index_in(ordered: Ints, values: Ints) -> Ints:
    """Return where each value stands in an ordered array, or -1 if it is not there."""
    index = ordered.searchsorted(values)
    return np.where(ordered.take(index, mode="clip") == values, index, -1)


def _forward_backward(
    chain: MarkovChain, steps: _Steps, emissions: Floats
) -> Iterator[tuple[Ints, Floats]]:
    """Yield each step's queries, and the states' posterior up to a factor: (days, states)."""
    has_walk, has_restart = np.asarray(np.any([steps.walks >= 0, steps.restarts], axis=2))
    first_t, last_t = np.flatnonzero((steps.queries >= 0).any(axis=1))[[0, -1]].tolist()
    shape = (steps.walks.shape[1], len(chain.initial))
    floor, ones = np.full(shape, _MIN_PROBABILITY), np.ones((len(chain.initial), 1), np.float32)

    def normalise(probabilities: Floats) -> None:
        """Scale each row in place to sum to 1, and apply the floor."""
        probabilities *= np.reciprocal(probabilities @ ones)
        np.maximum(probabilities, floor, out=probabilities)

    forward: Floats = np.ones(shape, np.float32)
    forwards = []
    for t in range(last_t + 1):
        forward = _transition(chain, steps.jumps[t], transposed=False).applied_to(forward)
        if has_restart[t]:
            forward[steps.restarts[t]] = chain.initial
        if has_walk[t]:
            forward *= emissions.take(steps.walks[t], axis=0)
            normalise(forward)
        forwards.append(forward)

    backward: Floats = np.ones(shape, np.float32)
    for t in reversed(range(first_t, len(steps.jumps))):
        if t <= last_t:
            yield steps.queries[t], forwards.pop() * backward
        if has_walk[t]:
            backward *= emissions.take(steps.walks[t], axis=0)
        backward = _transition(chain, steps.jumps[t], transposed=True).applied_to(backward)
        if has_walk[t]:
            normalise(backward)
        if has_restart[t]:
            backward[steps.restarts[t]] = 1


@cache
def _transition(chain: MarkovChain, jump: int, *, transposed: bool) -> BandMatrix:
    """Return the probability of going from each state to each other in a number of bins."""
    matrix = np.linalg.matrix_power(chain.transition, jump)
    matrix = np.where(matrix < _MIN_PROBABILITY, 0, matrix).astype(np.float32)
    return BandMatrix(matrix.T if transposed else matrix)
