"""The walking detector: a network gives each window's log-odds, and Viterbi smooths them."""

from functools import cache

import numpy as np

from gaitcore.fitted import load_fitted
from gaitcore.numerics.arrays import Bools, Floats, smooth
from gaitcore.walking.classifier import MAX_LOG_ODDS, Classifier
from gaitcore.walking.viterbi import viterbi

MIN_BOUNCE_M_S2 = 0.25
"""A window with a smaller standard deviation is at rest, and is not classified at all."""

_MAX_WALKING_FLIGHT = 0.22
"""The value of the measure `flight`, which has no unit, that the hardest walkers reach."""

_MIN_RUNNING_FLIGHT = 0.32
"""The value of `flight` from which a window is surely a run or a hop."""

_QUICKEST_WALK_HZ = 2.3
"""The step frequency of the quickest ordinary walk."""

_SLOWEST_RUN_HZ = 2.45
"""The step frequency of the slowest ordinary run."""

_FLIGHT_AT_RUNNING_PACE = 0.14
"""Added to `flight` at a running pace, where a slow jogger barely leaves the ground."""

_SWITCH_COST = 5.0
"""In log-odds: the Viterbi penalty for starting or stopping to walk."""

_LOG_ODDS_PENALTY = 0.3
"""Subtracted from every window's log-odds: a false walk does more harm than a missed one."""

_MIN_LOCAL_LOG_ODDS = 1.4
"""A window is penalised where the local mean of the log-odds is under this. A few seconds that look
like walking in the middle of a ride or a run are seldom walking."""

_LOCAL_MEAN_SIGMA_S = 12.0
"""The standard deviation of the Gaussian kernel that gives the local mean."""

_LOG_ODDS_AT_REST = 0.7
"""The value that a window at rest has in the local mean. Short walks do lie between rests."""

_PENALTY_PER_SHORTFALL = 2.0
"""The log-odds that a window loses for each one by which the local mean falls short."""


@cache
def shipped_detector(has_gravity: bool) -> Classifier:
    """Load the detector's network that comes with the package.

    A signal without gravity has its own network, since its vertical is only inferred.
    """
    name = "with_gravity" if has_gravity else "without_gravity"
    return Classifier.from_json(load_fitted("detector")[name])


def walking_log_odds(network: Classifier, measures: dict[str, Floats]) -> Floats:
    """Return each window's log-odds of walking, which are low wherever the body takes flight.

    Flight is left to a rule, because people hop and run in more ways than a network can be shown.
    """
    log_paces = np.log([_QUICKEST_WALK_HZ, _SLOWEST_RUN_HZ])
    at_running_pace = np.interp(measures["beat"], log_paces, [0, 1])
    flight = measures["flight"] + _FLIGHT_AT_RUNNING_PACE * at_running_pace
    ceiling = np.interp(
        flight, [_MAX_WALKING_FLIGHT, _MIN_RUNNING_FLIGHT], [MAX_LOG_ODDS, -MAX_LOG_ODDS]
    )
    return np.minimum(network.log_odds(measures), ceiling)


def is_walking(log_odds: Floats) -> Bools:
    """Return whether each window is walking, from log-odds that are NaN at rest."""
    filled = np.nan_to_num(log_odds, nan=_LOG_ODDS_AT_REST)
    shortfall = np.maximum(_MIN_LOCAL_LOG_ODDS - smooth(filled, _LOCAL_MEAN_SIGMA_S, rate_hz=1), 0)
    penalty = _LOG_ODDS_PENALTY + _PENALTY_PER_SHORTFALL * shortfall
    penalised = np.nan_to_num(log_odds - penalty, nan=-MAX_LOG_ODDS)
    return viterbi(penalised, _SWITCH_COST, edge_cost=_SWITCH_COST / 2)
