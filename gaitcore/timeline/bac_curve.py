"""Pool calibrated walks into a curve of BAC, which can rise and fall only as fast as in a body."""

from functools import cache

import numpy as np

from gaitcore.dose.clearance import BAC_CLEARED_PER_H, HOUR_S
from gaitcore.numerics.arrays import Floats, Ints
from gaitcore.timeline.scored_walks import ScoredWalks
from gaitcore.timeline.smoothing import TICK_S, Chain, posterior, tick_of, weights_of

_STEP = 0.005
_BACS: Floats = np.arange(71) * _STEP
_TICKS_PER_H = HOUR_S / TICK_S

_RISE = np.array([0.3, 0.45, 0.2, 0.05])
"""While drinking, the chance of rising by 0 to 3 steps in a tick: 0.06 g/dL an hour on average."""
_DRINKS_FOR_H, _PAUSES_FOR_H, _SOBER_FOR_H = 0.8, 2.0, 3.0
_SOBER_AT_FIRST = 0.1

_SHARED_VARIANCE = 0.4
"""The share of a walk's squared error that all walks of an evening have in common, such as the
person's tolerance and shoes. More walks do not reduce it."""
_TAIL = 5.0
"""The degrees of freedom of a walk's error. Its tails are heavy, so one odd walk counts little."""
_NEAR_S, _POWER = 120, 0.5
_Z_90 = 1.645


def pooled_bac(walks: ScoredWalks, ticks: Ints) -> Floats:
    """Return the BAC and the ends of its 90% interval at each of the ticks: (3, ticks)."""
    spread = np.maximum((walks.bac_high - walks.bac) / _Z_90, _STEP)
    own = spread * np.sqrt(1 - _SHARED_VARIANCE)
    errors = ((np.minimum(walks.bac, _BACS[-1])[:, None] - _BACS) / own[:, None]).astype(np.float32)
    weights = weights_of(walks.start_s, walks.end_s, _NEAR_S, _POWER)
    weights = np.where(walks.guided, 1, weights).astype(np.float32)
    log_likelihoods = weights[:, None] * -(_TAIL + 1) / 2 * np.log1p(errors**2 / _TAIL)
    walk_ticks = tick_of(walks.end_s)
    chances = posterior(_chain(), walk_ticks, log_likelihoods, ticks)
    low, middle, high = (_quantile(chances, share) for share in (0.05, 0.5, 0.95))
    latest = walk_ticks.searchsorted(ticks, side="right") - 1
    shared = _Z_90 * np.sqrt(_SHARED_VARIANCE) * spread[latest]
    return np.array(
        [
            middle,
            np.maximum(middle - np.hypot(middle - low, shared), 0),
            middle + np.hypot(high - middle, shared),
        ]
    )


@cache
def _chain() -> Chain:
    """Return the chain of BAC in two modes: first clearing, then drinking."""
    count, fall = len(_BACS), BAC_CLEARED_PER_H / _TICKS_PER_H / _STEP
    falling = (1 - fall) * np.eye(count) + fall * np.eye(count, k=-1)
    rising = np.sum([chance * np.eye(count, k=k) for k, chance in enumerate(_RISE)], axis=0)
    falling, rising = (each / each.sum(axis=1, keepdims=True) for each in (falling, rising))
    starts = 1 / _TICKS_PER_H / np.where(_BACS > 0, _PAUSES_FOR_H, _SOBER_FOR_H)[:, None]
    stops = 1 / _TICKS_PER_H / _DRINKS_FOR_H
    transition = np.block(
        [[falling * (1 - starts), falling * starts], [rising * stops, rising * (1 - stops)]]
    )
    at_first = np.r_[np.full(count, 0.75), np.full(count, 0.25)] * (1 - _SOBER_AT_FIRST) / count
    at_first[0] += _SOBER_AT_FIRST
    return Chain(_BACS, at_first, transition)


def _quantile(chances: Floats, share: float) -> Floats:
    """Return each row's quantile, with a value's chance spread evenly over its step."""
    totals, rows = np.cumsum(chances, axis=1), np.arange(len(chances))
    cell = (totals < share).sum(axis=1)
    inside = 0.5 - (totals[rows, cell] - share) / chances[rows, cell]
    return np.asarray(np.where(cell > 0, _BACS[cell] + _STEP * inside, 0))
