"""Fitted models as plain arrays, which NumPy alone can run.

To add a kind, give it `fit`, `predict` and `check`, and list it in `KINDS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, Self

import numpy as np

from gaitcore.learning import cnn
from gaitcore.learning.cases import DEPARTURE, Examples, inputs_of
from gaitcore.learning.network import HIDDEN_UNITS, Network, fit_network
from gaitcore.numerics.arrays import TINY, Floats, Ints, fit_line
from gaitcore.person import Person
from gaitcore.scoring.baseline import Comparison

MAX_BAC = 0.5

Learner = Literal["forest", "bayesian-network", "cnn"]


class Regressor(Protocol):
    """A dataclass whose fields are all arrays."""

    SPECTRAL: ClassVar[bool]
    """Whether it takes FFT magnitudes in place of the features."""
    MAX_WINDOWS: ClassVar[int]
    """To fit it on. More adds time, and little else."""

    @classmethod
    def fit(cls, examples: Examples, seed: int) -> Self: ...

    def predict(self, inputs: Floats) -> Floats: ...

    def check(self, inputs: int) -> bool:
        """Whether arrays that came from a file are safe to run on so many inputs."""
        ...


@dataclass(frozen=True)
class Forest:
    """A straight line in the starter's departure, and extremely randomised trees for the rest.

    Trees alone need many people to find that trend, and cannot follow it beyond their labels.
    All their nodes are in one list, where a leaf leads to itself.
    """

    line: Floats
    roots: Ints
    column: Ints
    threshold: Floats
    children: Ints
    value: Floats

    SPECTRAL: ClassVar = False
    MAX_WINDOWS: ClassVar = 60_000
    TREES = 30
    DEPTH = 14

    @classmethod
    def fit(cls, examples: Examples, seed: int) -> Self:
        from sklearn.ensemble import (
            ExtraTreesRegressor,
        )  # slow to import, and only training needs it

        departure = examples.inputs[:, DEPARTURE]
        line = fit_line(departure, examples.bac, examples.weights)
        forest = ExtraTreesRegressor(
            cls.TREES,
            max_depth=cls.DEPTH,
            max_features=0.4,
            min_samples_leaf=max(8, len(examples.bac) // 2000),
            random_state=seed,
        ).fit(examples.inputs, examples.bac - np.polyval(line, departure), examples.weights)
        trees = [estimator.tree_ for estimator in forest.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        children = np.vstack([np.column_stack([t.children_left, t.children_right]) for t in trees])
        itself, offset = np.arange(len(children))[:, None], np.repeat(roots, sizes)[:, None]
        return cls(
            line,
            roots,
            column=np.concatenate([np.maximum(tree.feature, 0) for tree in trees]),
            threshold=np.concatenate([tree.threshold for tree in trees]),
            children=np.where(children < 0, itself, children + offset),
            value=np.concatenate([tree.value.ravel() for tree in trees]),
        )

    def predict(self, inputs: Floats) -> Floats:
        rows = np.arange(len(inputs))[:, None]
        nodes = np.broadcast_to(self.roots, (len(inputs), len(self.roots)))
        for _ in range(self.DEPTH):
            above = inputs[rows, self.column[nodes]] > self.threshold[nodes]
            nodes = self.children[nodes, above.view(np.int8)]
        return np.asarray(
            np.polyval(self.line, inputs[:, DEPARTURE]) + self.value[nodes].mean(axis=1)
        )

    def check(self, inputs: int) -> bool:
        count = self.value.size
        shapes = [part.shape for part in (self.column, self.threshold, self.value, self.children)]
        limits = ((self.roots, count), (self.children, count), (self.column, inputs))
        return (
            shapes == [(count,), (count,), (count,), (count, 2)]
            and (self.line.shape, self.roots.shape) == ((2,), (self.TREES,))
            and all(a.dtype.kind == "i" and ((a >= 0) & (a < stop)).all() for a, stop in limits)
        )


@dataclass(frozen=True)
class Ridge:
    """A straight line in every input, held back toward no slope at all."""

    slopes: Floats
    intercept: Floats

    SPECTRAL: ClassVar = False
    MAX_WINDOWS: ClassVar = 5000
    PENALTY_WINDOWS = 30
    """The penalty weighs as much as this many windows, so it fades as labels grow."""

    @classmethod
    def fit(cls, examples: Examples, seed: int) -> Self:
        weights = examples.weights / examples.weights.sum()
        centre, mean_bac = weights @ examples.inputs, weights @ examples.bac
        spread = np.sqrt(weights @ (examples.inputs - centre) ** 2)
        scale = np.where(spread > 1e-6, 1 / (spread + TINY), 0)
        scores = (examples.inputs - centre) * scale
        weighted = scores.T * weights
        penalised = weighted @ scores + cls.PENALTY_WINDOWS / len(weights) * np.eye(len(centre))
        slopes = np.linalg.solve(penalised, weighted @ (examples.bac - mean_bac)) * scale
        return cls(slopes, np.array([mean_bac - centre @ slopes]))

    def predict(self, inputs: Floats) -> Floats:
        return np.asarray(inputs @ self.slopes + self.intercept)

    def check(self, inputs: int) -> bool:
        return self.slopes.shape == (inputs,) and self.intercept.shape == (1,)


@dataclass(frozen=True)
class BayesianNetwork(Network):
    SPECTRAL: ClassVar = False
    MAX_WINDOWS: ClassVar = 3000
    MAX_WEIGHTS = 1400
    """A step's cost grows with the cube of the weights, so more inputs get fewer units."""

    @classmethod
    def fit(cls, examples: Examples, seed: int) -> Self:
        units = min(HIDDEN_UNITS, cls.MAX_WEIGHTS // (examples.inputs.shape[1] + 2))
        fit = fit_network(
            examples.inputs, examples.bac, units=units, importance=examples.weights, seed=seed
        )
        return cls(fit.network.hidden, fit.network.output)

    def check(self, inputs: int) -> bool:
        units = self.output.size - 1
        return (self.hidden.shape, self.output.ndim) == (
            (inputs + 1, units),
            1,
        ) and units <= HIDDEN_UNITS


@dataclass(frozen=True)
class SpectralCnn(cnn.Cnn):
    SPECTRAL: ClassVar = True
    MAX_WINDOWS: ClassVar = 20_000

    @classmethod
    def fit(cls, examples: Examples, seed: int) -> Self:
        fit = cnn.fit_cnn(
            examples.inputs, examples.bac, classify=False, importance=examples.weights, seed=seed
        )
        return cls(fit.weights, fit.scaling)

    def check(self, inputs: int) -> bool:
        return (self.weights.shape, self.scaling.shape) == (
            (cnn.PARAMETERS,),
            (4,),
        ) and self.scaling[1] > 1e-6


KINDS: dict[str, type[Regressor]] = {
    "forest": Forest,
    "bayesian-network": BayesianNetwork,
    "cnn": SpectralCnn,
    "ridge": Ridge,
}


def predict_walks(
    regressors: Sequence[Regressor], comparisons: Sequence[Comparison], person: Person
) -> Floats:
    """Each walk's BAC: the mean over its windows and over the regressors."""
    if not comparisons:
        return np.empty(0)
    blocks = [inputs_of(c, person, spectral=regressors[0].SPECTRAL) for c in comparisons]
    inputs, sizes = np.vstack(blocks), np.array([len(block) for block in blocks])
    windows = np.mean([regressor.predict(inputs) for regressor in regressors], axis=0)
    means: Floats = np.add.reduceat(np.nan_to_num(windows), np.cumsum(sizes) - sizes) / sizes
    return np.clip(means, 0, MAX_BAC)


def kind_of(regressor: Regressor) -> str:
    return next(name for name, kind in KINDS.items() if type(regressor) is kind)
