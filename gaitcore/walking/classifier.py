"""A multilayer perceptron that classifies windows, for the detectors of walking and stairs."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gaitcore.numerics.arrays import Floats

MAX_LOG_ODDS = 4.0
"""No single window counts for more than these log-odds, either way."""


@dataclass(frozen=True)
class Classifier:
    """A network with one hidden layer of ReLUs, from a window's measures to its log-odds."""

    inputs: tuple[str, ...]
    hidden_weights: Floats
    hidden_bias: Floats
    output_weights: Floats
    output_bias: float

    @classmethod
    def from_json(cls, fitted: dict[str, Any]) -> Self:
        """Build the network from what a script in `fitting/` wrote."""
        arrays = (np.array(fitted[n]) for n in ("hidden_weights", "hidden_bias", "output_weights"))
        hidden_weights, hidden_bias, output_weights = arrays
        return cls(
            tuple(fitted["inputs"]),
            hidden_weights,
            hidden_bias,
            output_weights,
            fitted["output_bias"],
        )

    def log_odds(self, measures: dict[str, Floats]) -> Floats:
        """Return each window's log-odds, clipped to `MAX_LOG_ODDS`."""
        values = np.array([measures[name] for name in self.inputs], np.float32).T
        hidden = values @ self.hidden_weights.astype(np.float32)
        hidden += self.hidden_bias.astype(np.float32)
        np.maximum(hidden, 0, out=hidden)
        odds: Floats = np.clip(
            hidden @ self.output_weights.astype(np.float32) + self.output_bias,
            -MAX_LOG_ODDS,
            MAX_LOG_ODDS,
        )
        return odds
