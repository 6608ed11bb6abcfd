"""Decide which windows of a walk are on stairs, from the network's log-odds and how long they last.

A flight of stairs does not last for minutes. The longer that steps go on looking like stairs, the
likelier it is that this person simply walks that way.
"""

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats, runs
from gaitcore.walking.classifier import MAX_LOG_ODDS
from gaitcore.walking.viterbi import viterbi

_SWITCH_COST = 7.0
"""In log-odds: the Viterbi penalty for getting on or off the stairs."""

_LOG_ODDS_BONUS = 1.0
"""Added to every window's log-odds: scored stairs raise a false alarm, whereas a few seconds of
level walking that are set aside only leave less to go by."""

_MIN_LOG_ODDS_BY_RUN_S = {25: -_LOG_ODDS_BONUS, 55: 0.2, 180: 0.6, 240: MAX_LOG_ODDS + 1}
"""The mean log-odds that an unbroken run of stairs needs, by its length. Only landings earn high
log-odds, and nothing is enough for a run of four minutes, which would be some fifteen storeys."""

_MARGIN_OVER_OWN_GAIT = 1.0
"""The log-odds by which a flight must stand out from a level gait that looks like stairs."""


def on_stairs(log_odds: Floats) -> Bools:
    """Return whether each of a walk's windows, which are a second apart, is on stairs."""
    climbing = viterbi(log_odds + _LOG_ODDS_BONUS, _SWITCH_COST)
    lengths_s, thresholds = zip(*_MIN_LOG_ODDS_BY_RUN_S.items(), strict=True)
    for first, stop in runs(climbing).tolist():
        run = log_odds[first:stop]
        threshold = np.interp(len(run), lengths_s, thresholds)
        if (mean_log_odds := float(run.mean())) < threshold:
            limit = max(mean_log_odds, 0) + _MARGIN_OVER_OWN_GAIT
            climbing[first:stop] = viterbi(run - limit, _SWITCH_COST)
    return climbing
