"""Pool calibrated walks into a curve of BAC, which can rise and fall only as fast as in a body."""

from functools import cache

import numpy as np

from gaitcore.dose.clearance import BAC_CLEARED_PER_H, HOUR_S
from gaitcore.numerics.arrays import Floats, Ints, total_near
from gaitcore.timeline.scored_walks import ScoredWalks
from gaitcore.timeline.smoothing import TICK_S, Chain, posterior, tick_of

_STEP = 0.005
_BACS: Floats = np.arange(71) * _STEP
_TICKS_PER_H = HOUR_S / TICK_S

_RISE = np.array([0.3, 0.45, 0.2, 0.05])
"""While drinking, the chance of rising by 0 to 3 steps in a tick: 0.06 g/dL an hour on average."""
_DRINKS_FOR_H, _PAUSES_FOR_H, _SOBER_FOR_H = 1.0, 2.0, 7.0
_SOBER_BEFORE_H, _ANY_AT_FIRST = 6, 0.1
"""Before a first walk, the person is taken to have been sober this long ago, with this chance of
any BAC at all. So it hardly matters whether an earlier sober walk is known."""

_SHARED, _SHARED_WITHIN_S = 0.25, 5400
"""The correlation between the errors of walks this near each other. They have the person's
tolerance and shoes in common, so however many there are, they count for at most 1 / `_SHARED`."""
_TAIL = 5.0
"""The degrees of freedom of a walk's error. Its tails are heavy, so one odd walk counts little."""
_SCALE = 0.85
"""That distribution's scale, as a share of the error's standard deviation."""
_Z_90 = 1.645


def pooled_bac(walks: ScoredWalks, ticks: Ints) -> Floats:
    """Return the BAC and the ends of its 90% interval at each of the ticks: (3, ticks)."""
    released = np.isnan(walks.implied_bac)  # a model of 0.1.0 gives only the BAC and its interval
    seen = np.minimum(np.where(released, walks.bac, walks.implied_bac), _BACS[-1])
    spread = np.where(released, (walks.bac_high - walks.bac) / _Z_90, walks.implied_sd)
    errors = np.subtract.outer(seen, _BACS, dtype=np.float32)
    errors /= np.maximum(_SCALE * spread, _STEP, dtype=np.float32)[:, None]
    worth = np.where(walks.guided, 1, np.sqrt(np.minimum(walks.seconds / 20, 1)))
    near = total_near(walks.start_s, worth, _SHARED_WITHIN_S)
    weights = (worth / (1 + _SHARED * np.maximum(near - 1, 0))).astype(np.float32)
    surprise = (_TAIL + 1) / 2 * np.log1p(errors**2 / _TAIL)
    chances = posterior(_chain(), tick_of(walks.end_s), -weights[:, None] * surprise, ticks)
    totals = chances @ np.tri(len(_BACS), dtype=np.float32).T  # faster than a cumulative sum
    return np.array([_quantile(chances, totals, share) for share in (0.5, 0.05, 0.95)])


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
    since_sober = np.linalg.matrix_power(transition, round(_SOBER_BEFORE_H * _TICKS_PER_H))[0]
    at_first = (1 - _ANY_AT_FIRST) * since_sober + _ANY_AT_FIRST / len(transition)
    return Chain(_BACS, at_first, transition)


def _quantile(chances: Floats, totals: Floats, share: float) -> Floats:
    """Return each row's quantile, with a value's chance spread evenly over its step."""
    rows, cell = np.arange(len(chances)), (totals >= share).argmax(axis=1)
    inside = 0.5 - (totals[rows, cell] - share) / chances[rows, cell]
    return np.asarray(np.where(cell > 0, _BACS[cell] + _STEP * inside, 0))
