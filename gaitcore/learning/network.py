"""A network with one layer of sigmoid units, trained by Levenberg-Marquardt (Gharani and others).

Training minimises β·E_D + α·E_W: the squared errors and the squared weights. With Bayesian
regularisation α and β are estimated afresh after every step (MacKay; Foresee and Hagan), so the
data decide how much of the network is used. Without it, α is 0.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gaitcore.numerics.arrays import TINY, Floats, logistic

HIDDEN_UNITS = 45

_MAX_STEPS = 60
_WARM_UP_STEPS = 3
"""The steps before α and β are first estimated. Any earlier, the signal would look like noise."""
_MIN_DAMPING = 1e-9
_MAX_DAMPING = 1e9
_DAMPING_FACTOR = 10
_INITIAL_ALPHA = 0.01
_MAX_ALPHA = 1e9
_RELATIVE_TOLERANCE = 1e-4
"""The fit has converged when a step lowers the cost by less than this share."""
_MIN_SD = 1e-9
_MIN_EIGENVALUE = 1e-9


@dataclass(frozen=True)
class Network:
    """The weights of a network with one hidden layer and one linear output."""

    hidden: Floats
    """A column for each unit, with its bias in the last row."""
    output: Floats
    """With the bias last."""

    @classmethod
    def from_vector(cls, weights: Floats, inputs: int) -> Self:
        """Build a network from one flat vector: the hidden weights, then the output's."""
        units = (len(weights) - 1) // (inputs + 2)
        return cls(weights[: -units - 1].reshape(inputs + 1, units), weights[-units - 1 :])

    def activations(self, inputs: Floats) -> Floats:
        """Return the hidden units' outputs: (rows, units)."""
        return logistic(inputs @ self.hidden[:-1] + self.hidden[-1])

    def predict(self, inputs: Floats) -> Floats:
        """Return the output for each row."""
        return np.asarray(self.activations(inputs) @ self.output[:-1] + self.output[-1])

    def jacobian(self, inputs: Floats) -> Floats:
        """Return each output's derivative by each weight, in the order of `from_vector`."""
        active, ones = self.activations(inputs), np.ones((len(inputs), 1))
        slopes = active * (1 - active) * self.output[:-1]
        hidden = np.hstack([inputs, ones])[:, :, None] * slopes[:, None, :]
        return np.hstack([hidden.reshape(len(inputs), -1), active, ones])


@dataclass(frozen=True)
class NetworkFit:
    """A fitted network, and what the fit estimated about the data."""

    network: Network
    noise_sd: float
    """The standard deviation of the noise in the targets, estimated as 1/√(2β)."""
    effective_weights: float
    """The effective number of parameters, γ."""


def fit_network(
    inputs: Floats,
    targets: Floats,
    *,
    units: int = HIDDEN_UNITS,
    bayesian: bool = True,
    sample_weight: Floats | None = None,
    seed: int = 0,
) -> NetworkFit:
    """Fit a network to the targets. It takes and gives values in their own units."""
    mean, sd = inputs.mean(axis=0), inputs.std(axis=0)
    scale, target_sd = np.where(sd > _MIN_SD, 1 / (sd + TINY), 0), targets.std() + TINY
    sqrt_weight = (
        np.ones(len(targets))
        if sample_weight is None
        else np.sqrt(sample_weight / sample_weight.mean())
    )
    standard = _levenberg_marquardt(
        (inputs - mean) * scale,
        (targets - targets.mean()) / target_sd,
        sqrt_weight,
        units,
        bayesian,
        seed,
    )
    hidden, output = standard.network.hidden.copy(), standard.network.output * target_sd
    hidden[:-1] *= scale[:, None]
    hidden[-1] -= mean @ hidden[:-1]
    output[-1] += targets.mean()
    return NetworkFit(
        Network(hidden, output), float(standard.noise_sd * target_sd), standard.effective_weights
    )


def _levenberg_marquardt(
    inputs: Floats, targets: Floats, sqrt_weight: Floats, units: int, bayesian: bool, seed: int
) -> NetworkFit:
    count, width = inputs.shape
    weights = np.random.default_rng(seed).normal(0, 1 / np.sqrt(width + 1), (width + 2) * units + 1)
    weights[-units - 1 :] *= np.sqrt((width + 1) / units)
    alpha = _INITIAL_ALPHA if bayesian else 0.0
    beta, damping, gamma = 1.0, 1.0, float(len(weights))

    def errors_of(weights: Floats) -> Floats:
        return (Network.from_vector(weights, width).predict(inputs) - targets) * sqrt_weight

    def cost(weights: Floats) -> float:
        return float(beta * (errors_of(weights) ** 2).sum() + alpha * weights @ weights)

    for step in range(_MAX_STEPS):
        jacobian = Network.from_vector(weights, width).jacobian(inputs) * sqrt_weight[:, None]
        eigenvalues, eigenvectors = _eigendecomposition(jacobian)
        gradient = beta * jacobian.T @ errors_of(weights) + alpha * weights
        in_span, before = eigenvectors.T @ gradient, cost(weights)
        outside_span = gradient - eigenvectors @ in_span
        while damping < _MAX_DAMPING:
            ridge = alpha + damping
            trial = (
                weights
                - eigenvectors @ (in_span / (beta * eigenvalues + ridge))
                - outside_span / ridge
            )
            if cost(trial) < before:
                break
            damping *= _DAMPING_FACTOR
        else:
            break
        weights, damping = trial, max(damping / _DAMPING_FACTOR, _MIN_DAMPING)
        converged = cost(weights) > before * (1 - _RELATIVE_TOLERANCE)
        if bayesian and step >= _WARM_UP_STEPS:
            # With H = 2βJᵀJ + 2αI, this sum is N - 2α·tr(H⁻¹).
            gamma = float((beta * eigenvalues / (beta * eigenvalues + alpha)).sum())
            alpha = min(gamma / (2 * float(weights @ weights) + TINY), _MAX_ALPHA)
            beta = max(count - gamma, 1) / (2 * float((errors_of(weights) ** 2).sum()) + TINY)
        if converged and step > 2 * _WARM_UP_STEPS:
            break
    noise_sd = 1 / np.sqrt(2 * beta) if bayesian else errors_of(weights).std()
    return NetworkFit(Network.from_vector(weights, width), float(noise_sd), gamma)


def _eigendecomposition(jacobian: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues of JᵀJ above zero, and their vectors.

    They give the step for any damping, and γ. With fewer rows than weights, the smaller JJᵀ has the
    same eigenvalues.
    """
    tall = len(jacobian) >= jacobian.shape[1]
    values, vectors = np.linalg.eigh(jacobian.T @ jacobian if tall else jacobian @ jacobian.T)
    positive = values > _MIN_EIGENVALUE
    values, vectors = values[positive], vectors[:, positive]
    return values, vectors if tall else jacobian.T @ vectors / np.sqrt(values)
