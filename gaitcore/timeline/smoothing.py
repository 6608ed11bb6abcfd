"""Estimate a hidden state through time from noisy walks, by the forward-backward algorithm."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gaitcore.numerics.arrays import Floats, Ints, pieces

TICK_S = 300
"""The state can change once in this time."""

_DAY = 86_400 // TICK_S
_MARGIN = 6 * 3600 // TICK_S
"""Each UTC day is smoothed with this many ticks of the days beside it. That bounds the work, and
makes a point the same whichever period is asked for."""

_GAP = 4 * 3600 // TICK_S
"""After this many ticks without a walk, the chain starts afresh. So the margin seldom cuts off a
walk that matters, which would put a step in the timeline at midnight."""

CONTEXT_S = (_DAY + _MARGIN) * TICK_S
"""No walk further than this from a point has any effect on it."""

_DAYS_AT_ONCE = 100
_FLOOR = np.float32(1e-15)


@dataclass(frozen=True)
class Chain:
    """A Markov chain. Its states are the values that are estimated, once for each mode."""

    values: Floats
    start: Floats
    """The chance of each state before any walk: (modes * values)."""
    transition: Floats
    """The chance of going from a row's state to a column's in one tick."""


def tick_of(time_s: Floats) -> Ints:
    """Return the number of the tick that each time lies in."""
    return (time_s // TICK_S).astype(np.int64)


def posterior(chain: Chain, ticks: Ints, log_likelihoods: Floats, wanted: Ints) -> Floats:
    """Return the chance of each of the chain's values at each wanted tick: (wanted, values).

    `ticks` holds each walk's tick, and `log_likelihoods` its row for the values. Both `ticks` and
    `wanted` must be in order, and a wanted tick must have a walk at most a few hours before it.
    """
    firsts = np.flatnonzero(np.diff(ticks, prepend=ticks[0] - 1))
    summed = np.add.reduceat(log_likelihoods, firsts)
    likelihoods = np.exp(np.maximum(summed - summed.max(axis=1, keepdims=True), -25))
    days, result = np.unique(wanted // _DAY), np.empty((len(wanted), len(chain.values)), np.float32)
    for own, _, _ in pieces(len(days), _DAYS_AT_ONCE):
        rows = slice(*wanted.searchsorted([days[own][0] * _DAY, (days[own][-1] + 1) * _DAY]))
        result[rows] = _smooth_days(chain, days[own], ticks[firsts], likelihoods, wanted[rows])
    return result


def _smooth_days(
    chain: Chain, days: Ints, ticks: Ints, likelihoods: Floats, wanted: Ints
) -> Floats:
    """Smooth several days side by side, each from its first walk to the last tick that matters."""
    first = ticks.searchsorted(days * _DAY - _MARGIN)
    stop = ticks.searchsorted((days + 1) * _DAY + _MARGIN)
    day = days.searchsorted(wanted // _DAY)
    step = wanted - ticks[first][day]
    steps = max(step.max(), (ticks[stop - 1] - ticks[first]).max()) + 1
    seen = np.ones((steps, len(days), 1, len(chain.values)), np.float32)
    afresh: dict[int, list[int]] = defaultdict(list)
    for column, (low, high) in enumerate(zip(first, stop, strict=True)):
        own = ticks[low:high] - ticks[low]
        seen[own, column, 0] = likelihoods[low:high]
        for after_gap in own[1:][np.diff(own) > _GAP].tolist():
            afresh[after_gap].append(column)

    # Each step works in place, since there are hundreds and they are small.
    transition, by_mode = chain.transition.astype(np.float32), (len(days), -1, len(chain.values))
    ones = np.ones((len(chain.start), 1), np.float32)
    belief = np.tile(chain.start.astype(np.float32), (len(days), 1))
    smoothed = np.empty((step.max() + 1, *belief.shape), np.float32)
    for now, filtered in enumerate(smoothed):
        if now in afresh:
            belief[afresh[now]] = chain.start
        np.multiply(belief.reshape(by_mode), seen[now], out=filtered.reshape(by_mode))
        _normalise(filtered, ones)
        np.dot(filtered, transition, out=belief)
    later, backward = np.ones_like(belief), transition.T.copy()
    for now in range(steps - 1, step.min(), -1):
        np.multiply(later.reshape(by_mode), seen[now], out=belief.reshape(by_mode))
        np.dot(belief, backward, out=later)
        _normalise(later, ones)
        if now in afresh:
            later[afresh[now]] = 1
        if now <= len(smoothed):
            smoothed[now - 1] *= later
    at_wanted = smoothed[step, day].reshape(len(wanted), -1, len(chain.values))
    chances = reduce(np.add, at_wanted.swapaxes(0, 1))
    return np.asarray(chances / (chances @ ones[: len(chain.values)]))


def _normalise(chances: Floats, ones: Floats) -> None:
    """Scale each row to sum to 1. The floor keeps tiny numbers, which are very slow, away."""
    chances *= np.reciprocal(np.dot(chances, ones))
    np.maximum(chances, _FLOOR, out=chances)
