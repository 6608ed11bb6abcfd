"""Fitted models as plain arrays, which NumPy alone can run.

To add a kind, give it `fit`, `predict` and `check`, and list it in `KINDS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from gaitcore.arrays import TINY, Floats, Ints, fit_line
from gaitcore.baseline import Comparison
from gaitcore.learning.cases import INPUTS, Examples, inputs_of
from gaitcore.person import Person

HIGHEST_BAC = 0.5

_DEPARTURE = INPUTS.index("departure")


class Regressor(Protocol):
    """A dataclass whose fields are all arrays."""

    @classmethod
    def fit(cls, examples: Examples, seed: int) -> Self: ...

    def predict(self, inputs: Floats) -> Floats: ...

    def check(self) -> bool:
        """Whether arrays that came from a file are safe to run."""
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

    TREES = 30
    DEPTH = 14

    @classmethod
    def fit(cls, examples: Examples, seed: int) -> Self:
        from sklearn.ensemble import (
            ExtraTreesRegressor,
        )  # slow to import, and only training needs it

        departure = examples.inputs[:, _DEPARTURE]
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
            np.polyval(self.line, inputs[:, _DEPARTURE]) + self.value[nodes].mean(axis=1)
        )

    def check(self) -> bool:
        count = self.value.size
        shapes = [part.shape for part in (self.column, self.threshold, self.value, self.children)]
        limits = ((self.roots, count), (self.children, count), (self.column, len(INPUTS)))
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

    def check(self) -> bool:
        return self.slopes.shape == (len(INPUTS),) and self.intercept.shape == (1,)


KINDS: dict[str, type[Regressor]] = {"forest": Forest, "ridge": Ridge}


def predict_walks(
    regressors: Sequence[Regressor], comparisons: Sequence[Comparison], person: Person
) -> Floats:
    """Each walk's BAC: the mean over its windows and over the regressors."""
    if not comparisons:
        return np.empty(0)
    blocks = [inputs_of(comparison, person) for comparison in comparisons]
    inputs, sizes = np.vstack(blocks), np.array([len(block) for block in blocks])
    windows = np.mean([regressor.predict(inputs) for regressor in regressors], axis=0)
    means: Floats = np.add.reduceat(windows, np.cumsum(sizes) - sizes) / sizes
    return np.clip(means, 0, HIGHEST_BAC)
