"""Pool walks without a calibrated model: how likely is it that the person is unsteady?

The hidden state is the person's true departure from their sober walking. It is near zero most of
the time, and now and then jumps to another value for an hour or two. A walk shows it with noise,
or is an odd one out that shows nothing of it.
"""

from functools import cache

import numpy as np

from gaitcore.numerics.arrays import Floats, Ints, total_near
from gaitcore.timeline.scored_walks import ScoredWalks
from gaitcore.timeline.smoothing import TICK_S, Chain, posterior, tick_of

_DEPARTURES: Floats = np.linspace(-1.5, 4.0, 23)
"""In standard deviations of sober walking, as are all the departures and spreads below."""

# `fitting.validate` measures the alerts that these numbers give.
_SOBER_SPREAD = 0.2
"""Of the true departure, from one sober hour to another."""

_UNSTEADY_SHARE, _UNSTEADY_MEAN, _UNSTEADY_SPREAD = 0.21, 1.5, 0.85
"""How likely an unsteady state is taken to be before any walk, and its departure."""

_LASTS_S = 4 * 3600
"""The mean time between jumps."""

_WALK_SPREAD = 0.36
"""Of half a minute's departure about the true one."""

_ODD_SHARE, _ODD_MEAN, _ODD_SPREAD = 0.03, 1.0, 0.7
"""How often a walk is odd, as on rough ground or on stairs that were missed, and its departure."""

_DEPARTURE_RANGE = (-0.5, 2.4)
"""A walk counts for no more than at these ends, so that no single one can decide an hour."""

_NEAR_S, _POWER = 120, 0.45
"""Walks this near each other share the ground, the shoes and the company. So n half-minutes of
them are together worth only n ** `_POWER` independent ones."""

_UNSTEADY_FROM, _SOFTNESS = 0.42, 0.11
"""The true departure that counts as half unsteady, and how quickly that rises to wholly."""

_DEPARTURE_AT_HALF, _DEPARTURE_PER_LOG_ODDS = 1.15, 0.46
"""How the starter's impairment follows the departure. This gives a departure to the predictions
that have none: those of other models, and of release 0.1.0."""


def pooled_impairment(walks: ScoredWalks, ticks: Ints) -> Floats:
    """Return the impairment, from 0 to 1, at each of the ticks."""
    chances = posterior(_chain(), tick_of(walks.end_s), _log_likelihoods(walks), ticks)
    return chances @ _unsteadiness()


def _unsteadiness() -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh((_DEPARTURES - _UNSTEADY_FROM) / (2 * _SOFTNESS)))


@cache
def _chain() -> Chain:
    usual = (1 - _UNSTEADY_SHARE) * _normal(_DEPARTURES, 0, _SOBER_SPREAD)
    usual += _UNSTEADY_SHARE * _normal(_DEPARTURES, _UNSTEADY_MEAN, _UNSTEADY_SPREAD)
    usual /= usual.sum()
    jump = TICK_S / _LASTS_S
    return Chain(_DEPARTURES, usual, (1 - jump) * np.eye(len(usual)) + jump * usual)


def _log_likelihoods(walks: ScoredWalks) -> Floats:
    """Return how well each true departure explains each walk: (walks, departures)."""
    impairment = np.clip(walks.impairment, 0.001, 0.999)
    log_odds = np.log(impairment / (1 - impairment))
    implied = _DEPARTURE_AT_HALF + _DEPARTURE_PER_LOG_ODDS * log_odds
    seen = np.where(np.isnan(walks.departure), implied, walks.departure)
    seen = np.clip(seen, *_DEPARTURE_RANGE)[:, None]
    likelihoods = (1 - _ODD_SHARE) * _normal(seen, _DEPARTURES, _WALK_SPREAD)
    likelihoods += _ODD_SHARE * _normal(seen, _ODD_MEAN, _ODD_SPREAD)
    half_minutes = walks.seconds / 30
    weights = half_minutes * total_near(walks.start_s, half_minutes, _NEAR_S) ** (_POWER - 1)
    passive = weights[:, None] * np.log(likelihoods)
    return np.where(walks.guided[:, None], _as_verdict(impairment), passive)


def _as_verdict(impairment: Floats) -> Floats:
    """Return log-likelihoods by which a walk alone gives the timeline about its own impairment.

    That is how a guided walk counts, since it was taken on purpose and on level ground.
    """
    unsteady = _DEPARTURES >= _UNSTEADY_FROM
    before = _chain().start[unsteady].sum()
    chances = impairment[:, None]
    return np.asarray(np.log(np.where(unsteady, chances / before, (1 - chances) / (1 - before))))


def _normal(values: Floats, mean: Floats | float, spread: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((values - mean) / spread) ** 2) / spread)
