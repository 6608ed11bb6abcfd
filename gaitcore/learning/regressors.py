"""The learners, whose fitted models are plain arrays that NumPy alone can run.

To add one, give it `fit`, `predict` and `is_valid`, and list it in `LEARNERS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, Self

import numpy as np

from gaitcore.learning import cnn
from gaitcore.learning.cases import DEPARTURE_COLUMN, TrainingSet, design_matrix
from gaitcore.learning.network import HIDDEN_UNITS, Network, fit_network
from gaitcore.numerics.arrays import TINY, Floats, Ints, fit_line
from gaitcore.numerics.trees import leaves_of
from gaitcore.person import Person
from gaitcore.scoring.baseline import Comparison

MAX_BAC = 0.5
"""In g/dL. No score or estimate is higher."""

_MIN_SD = 1e-6
"""An input with a lower standard deviation is constant."""

Learner = Literal["forest", "bayesian-network", "cnn"]


class Regressor(Protocol):
    """The interface of a fitted model: a dataclass whose fields are all arrays."""

    SPECTRAL: ClassVar[bool]
    """Whether the model takes FFT magnitudes in place of the features."""
    MAX_WINDOWS: ClassVar[int]
    """The most windows in one fit. More add time, and little accuracy."""

    @classmethod
    def fit(cls, data: TrainingSet, seed: int) -> Self:
        """Fit a model to a training set."""
        ...

    def predict(self, inputs: Floats) -> Floats:
        """Return the BAC for each row of inputs."""
        ...

    def is_valid(self, inputs: int) -> bool:
        """Return whether arrays that came from a file are safe to run on so many inputs."""
        ...


@dataclass(frozen=True)
class Forest:
    """A linear regression on the departure, plus extremely randomised trees on its residuals.

    Trees alone need many people to find that trend, and cannot extrapolate it. `leaves_of`
    describes their arrays.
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
    FEATURE_SHARE_PER_SPLIT = 0.4
    LEAF_WINDOWS = 24
    """The usual least size of a leaf: about three walks, so that no tree can memorise one."""
    MIN_LEAF_WINDOWS = 8
    MIN_LEAVES = 40
    MAX_LEAVES = 2000
    """The leaf size is lowered for a small training set, and raised for a large one, so that a tree
    has room for a number of leaves between these two."""

    @classmethod
    def fit(cls, data: TrainingSet, seed: int) -> Self:
        """Fit the line, and then the trees to its residuals."""
        # Slow to import, and only training needs it.
        from sklearn.ensemble import ExtraTreesRegressor

        departure, rows = data.inputs[:, DEPARTURE_COLUMN], len(data.bac)
        line = fit_line(departure, data.bac, data.weights)
        leaf_windows = min(rows // cls.MIN_LEAVES, cls.LEAF_WINDOWS)
        forest = ExtraTreesRegressor(
            cls.TREES,
            max_depth=cls.DEPTH,
            max_features=cls.FEATURE_SHARE_PER_SPLIT,
            min_samples_leaf=max(cls.MIN_LEAF_WINDOWS, leaf_windows, rows // cls.MAX_LEAVES),
            random_state=seed,
        ).fit(data.inputs, data.bac - np.polyval(line, departure), data.weights)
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
        """Return the line's BAC plus the mean of the trees, for each row."""
        trees = self.roots, self.column, self.threshold, self.children
        nodes = leaves_of(inputs, *trees, self.DEPTH)
        return np.asarray(
            np.polyval(self.line, inputs[:, DEPARTURE_COLUMN]) + self.value[nodes].mean(axis=1)
        )

    def is_valid(self, inputs: int) -> bool:
        """Return whether the arrays' shapes agree and every index is in range."""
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
    """A ridge regression: linear in every input, with its slopes shrunk toward zero."""

    slopes: Floats
    intercept: Floats

    SPECTRAL: ClassVar = False
    MAX_WINDOWS: ClassVar = 5000
    PENALTY_WINDOWS = 30
    """The penalty weighs as much as this many windows, so it fades as labels grow."""

    @classmethod
    def fit(cls, data: TrainingSet, seed: int) -> Self:
        """Solve the weighted ridge regression on standardised inputs."""
        weights = data.weights / data.weights.sum()
        mean, mean_bac = weights @ data.inputs, weights @ data.bac
        sd = np.sqrt(weights @ (data.inputs - mean) ** 2)
        scale = np.where(sd > _MIN_SD, 1 / (sd + TINY), 0)
        standardised = (data.inputs - mean) * scale
        weighted = standardised.T * weights
        penalised = weighted @ standardised + cls.PENALTY_WINDOWS / len(weights) * np.eye(len(mean))
        slopes = np.linalg.solve(penalised, weighted @ (data.bac - mean_bac)) * scale
        return cls(slopes, np.array([mean_bac - mean @ slopes]))

    def predict(self, inputs: Floats) -> Floats:
        """Return the BAC for each row of inputs."""
        return np.asarray(inputs @ self.slopes + self.intercept)

    def is_valid(self, inputs: int) -> bool:
        """Return whether there is a slope for each input, and one intercept."""
        return self.slopes.shape == (inputs,) and self.intercept.shape == (1,)


@dataclass(frozen=True)
class BayesianNetwork(Network):
    """Gharani's network with Bayesian regularisation, as a regressor."""

    SPECTRAL: ClassVar = False
    MAX_WINDOWS: ClassVar = 3000
    MAX_WEIGHTS = 1400
    """A step's cost grows with the cube of the weights, so more inputs get fewer units."""

    @classmethod
    def fit(cls, data: TrainingSet, seed: int) -> Self:
        """Fit the network, with as many hidden units as `MAX_WEIGHTS` allows."""
        units = min(HIDDEN_UNITS, cls.MAX_WEIGHTS // (data.inputs.shape[1] + 2))
        fit = fit_network(data.inputs, data.bac, units=units, sample_weight=data.weights, seed=seed)
        return cls(fit.network.hidden, fit.network.output)

    def is_valid(self, inputs: int) -> bool:
        """Return whether the layers fit each other and the inputs, and are not too large."""
        units = self.output.size - 1
        shapes_agree = self.hidden.shape == (inputs + 1, units) and self.output.ndim == 1
        return shapes_agree and units <= HIDDEN_UNITS


@dataclass(frozen=True)
class SpectralCnn(cnn.Cnn):
    """Gil-Martín's CNN on FFT magnitudes, as a regressor."""

    SPECTRAL: ClassVar = True
    MAX_WINDOWS: ClassVar = 20_000

    @classmethod
    def fit(cls, data: TrainingSet, seed: int) -> Self:
        """Train the CNN, which needs PyTorch."""
        fit = cnn.fit_cnn(
            data.inputs, data.bac, classify=False, sample_weight=data.weights, seed=seed
        )
        return cls(fit.weights, fit.scaling)

    def is_valid(self, inputs: int) -> bool:
        """Return whether the arrays have the network's sizes, and the inputs' SD is above 0."""
        shapes_agree = self.weights.shape == (cnn.PARAMETERS,) and self.scaling.shape == (4,)
        return shapes_agree and self.scaling[1] > _MIN_SD


LEARNERS: dict[str, type[Regressor]] = {
    "forest": Forest,
    "bayesian-network": BayesianNetwork,
    "cnn": SpectralCnn,
    "ridge": Ridge,
}


def score_walks(
    regressors: Sequence[Regressor], comparisons: Sequence[Comparison], person: Person
) -> Floats:
    """Return each walk's score: the mean over its windows and over the regressors.

    It is on the scale of BAC, but negative for a walk that is steadier than sober ones.
    """
    if not comparisons:
        return np.empty(0)
    inputs, sizes = design_matrix(comparisons, person, spectral=regressors[0].SPECTRAL)
    windows = np.mean([regressor.predict(inputs) for regressor in regressors], axis=0)
    means: Floats = np.add.reduceat(np.nan_to_num(windows), np.cumsum(sizes) - sizes) / sizes
    return np.clip(means, -MAX_BAC, MAX_BAC)


def learner_of(regressor: Regressor) -> str:
    """Return a regressor's name in `LEARNERS`."""
    return next(name for name, kind in LEARNERS.items() if type(regressor) is kind)
