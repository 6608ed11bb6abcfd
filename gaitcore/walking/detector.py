"""Weigh the evidence, and decide for each second whether it is walking."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gaitcore.fitted import load_fitted
from gaitcore.numerics.arrays import Bools, Floats

MIN_BOUNCE_M_S2 = 0.3
"""A window with a smaller standard deviation is at rest, and is not weighed at all."""

MAX_LOG_ODDS = 4.0
"""No single window counts for more than these log-odds, either way."""

_SWITCH_COST = 4.0
"""The log-odds that starting or stopping costs, so that a passing doubt breaks no walk."""

_LOG_ODDS_PENALTY = 0.4
"""Taken off every window's log-odds: a false walk does more harm than a lost one."""


@dataclass(frozen=True)
class DetectorNetwork:
    """One hidden layer of rectified units, from the evidence to the log-odds of walking."""

    inputs: tuple[str, ...]
    hidden_weights: Floats
    hidden_bias: Floats
    output_weights: Floats
    output_bias: float

    def log_odds(self, evidence: dict[str, Floats]) -> Floats:
        """Return each window's log-odds of walking, clipped to `MAX_LOG_ODDS`."""
        values = np.column_stack([evidence[name] for name in self.inputs])
        hidden = np.maximum(values @ self.hidden_weights + self.hidden_bias, 0)
        odds: Floats = np.clip(
            hidden @ self.output_weights + self.output_bias, -MAX_LOG_ODDS, MAX_LOG_ODDS
        )
        return odds


@cache
def shipped_network(has_gravity: bool) -> DetectorNetwork:
    """Load the detector's network that comes with the package.

    A signal without gravity has its own network, since its vertical is only inferred.
    """
    fitted = load_fitted("detector")["with_gravity" if has_gravity else "without_gravity"]
    return DetectorNetwork(
        tuple(fitted["inputs"]),
        np.array(fitted["hidden_weights"]),
        np.array(fitted["hidden_bias"]),
        np.array(fitted["output_weights"]),
        fitted["output_bias"],
    )


def decide(log_odds: Floats) -> Bools:
    """Return whether each window is walking, on the likeliest path of the two states (Viterbi)."""
    leads, lead = [], -_SWITCH_COST / 2
    for odds in (log_odds - _LOG_ODDS_PENALTY).tolist():
        lead = min(max(lead, -_SWITCH_COST), _SWITCH_COST) + odds
        leads.append(lead)
    states, walking = [], lead > _SWITCH_COST / 2
    for lead in reversed(leads):
        if abs(lead) > _SWITCH_COST:
            walking = lead > 0
        states.append(walking)
    return np.array(states[::-1], dtype=bool)
