"""A small network that classifies windows, and the likeliest run of its decisions."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats

MAX_LOG_ODDS = 4.0
"""No single window counts for more than these log-odds, either way."""


@dataclass(frozen=True)
class Classifier:
    """One hidden layer of rectified units, from the evidence to the log-odds of a class."""

    inputs: tuple[str, ...]
    hidden_weights: Floats
    hidden_bias: Floats
    output_weights: Floats
    output_bias: float

    @classmethod
    def from_json(cls, fitted: dict[str, Any]) -> Self:
        """Build it from what a script in `fitting/` wrote."""
        arrays = (np.array(fitted[n]) for n in ("hidden_weights", "hidden_bias", "output_weights"))
        hidden_weights, hidden_bias, output_weights = arrays
        return cls(
            tuple(fitted["inputs"]),
            hidden_weights,
            hidden_bias,
            output_weights,
            fitted["output_bias"],
        )

    def log_odds(self, evidence: dict[str, Floats]) -> Floats:
        """Return each window's log-odds, clipped to `MAX_LOG_ODDS`."""
        values = np.array([evidence[name] for name in self.inputs], np.float32).T
        hidden = values @ self.hidden_weights.astype(np.float32)
        hidden += self.hidden_bias.astype(np.float32)
        np.maximum(hidden, 0, out=hidden)
        odds: Floats = np.clip(
            hidden @ self.output_weights.astype(np.float32) + self.output_bias,
            -MAX_LOG_ODDS,
            MAX_LOG_ODDS,
        )
        return odds


def likeliest_states(log_odds: Floats, switch_cost: float, edge_cost: float = 0) -> Bools:
    """Return the likeliest run of two states (Viterbi), so that a passing doubt changes nothing.

    Each change of state costs `switch_cost` in log-odds. Beginning or ending in the state that
    the log-odds speak for costs `edge_cost`.
    """
    leads, lead = [], -edge_cost
    for odds in log_odds.tolist():
        if lead > switch_cost:
            lead = switch_cost
        elif lead < -switch_cost:
            lead = -switch_cost
        lead += odds
        leads.append(lead)
    states, state = [], lead > edge_cost
    for lead in reversed(leads):
        if abs(lead) > switch_cost:
            state = lead > 0
        states.append(state)
    return np.array(states[::-1], dtype=bool)
