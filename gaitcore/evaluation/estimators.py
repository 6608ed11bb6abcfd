"""The models that scikit-learn lacks, in its `fit` and `predict` form."""

from typing import Any, Self

import numpy as np

from gaitcore.learning.cnn import fit_cnn
from gaitcore.learning.network import HIDDEN_UNITS, fit_network
from gaitcore.learning.regressors import BayesianNetwork
from gaitcore.numerics.arrays import Floats, Ints


class Ripper:
    """The `wittgenstein` library learns rules for one class, so each gets a set of its own."""

    def fit(self, inputs: Floats, classes: Ints) -> Self:
        from wittgenstein import RIPPER  # it brings pandas, which nothing else needs

        self.classes_ = np.unique(classes)
        self._rules = [
            RIPPER(k=1, random_state=0) for _ in self.classes_[len(self.classes_) == 2 :]
        ]
        self._usual = np.array([(classes == each).mean() for each in self.classes_])
        for rules, each in zip(self._rules, self.classes_[-len(self._rules) :], strict=True):
            rules.fit(inputs, (classes == each).astype(int), pos_class=1)
        return self

    def predict_proba(self, inputs: Floats) -> Floats:
        # A set with no rules knows only how common its class is.
        chances = np.column_stack(
            [
                rules.predict_proba(inputs)[:, 1]
                if len(rules.ruleset_)
                else np.full(len(inputs), usual)
                for rules, usual in zip(self._rules, self._usual[-len(self._rules) :], strict=True)
            ]
        )
        if len(self._rules) == 1:
            return np.hstack([1 - chances, chances])
        return np.asarray((chances + 1e-6) / (chances + 1e-6).sum(axis=1, keepdims=True))


class DecisionTable:
    """Kohavi's look-up table on a few binned features, added while leave-one-out accuracy rises."""

    BINS = 4
    _MAX_COLUMNS = 6

    def fit(self, bins: Floats, classes: Ints) -> Self:
        self.classes_, index = np.unique(classes, return_inverse=True)
        own = np.eye(len(self.classes_))[index]
        self._usual = own.mean(axis=0)
        self._columns: list[int] = []

        def accuracy(columns: list[int]) -> float:
            cells = self._cells(bins, columns)
            others = self._counts(cells, own, columns)[cells] - own + self._usual
            return float((others.argmax(axis=1) == index).mean())

        while len(self._columns) < self._MAX_COLUMNS:
            best = max(([*self._columns, column] for column in range(bins.shape[1])), key=accuracy)
            if accuracy(best) <= accuracy(self._columns):
                break
            self._columns = best
        self._table = (
            self._counts(self._cells(bins, self._columns), own, self._columns) + self._usual
        )
        return self

    def predict_proba(self, bins: Floats) -> Floats:
        counts = self._table[self._cells(bins, self._columns)]
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def _cells(self, bins: Floats, columns: list[int]) -> Ints:
        return np.asarray(bins[:, columns] @ self.BINS ** np.arange(len(columns)), dtype=np.int64)

    def _counts(self, cells: Ints, own: Floats, columns: list[int]) -> Floats:
        return np.column_stack(
            [np.bincount(cells, each, self.BINS ** len(columns)) for each in own.T]
        )


class SigmoidNetwork:
    def __init__(self, *, bayesian: bool) -> None:
        self._bayesian = bayesian

    def fit(self, inputs: Floats, bac: Floats) -> Self:
        units = int(np.clip(BayesianNetwork.MAX_WEIGHTS // (inputs.shape[1] + 2), 1, HIDDEN_UNITS))
        self._network = fit_network(inputs, bac, units=units, bayesian=self._bayesian).network
        return self

    def predict(self, inputs: Floats) -> Floats:
        return self._network.predict(inputs)


class Convolutional:
    def __init__(self, *, classify: bool) -> None:
        self._classify = classify

    def fit(self, magnitudes: Floats, targets: Any) -> Self:
        self.classes_ = np.array([0, 1])
        self._cnn = fit_cnn(magnitudes, targets.astype(np.float64), classify=self._classify)
        return self

    def predict(self, magnitudes: Floats) -> Floats:
        return self._cnn.predict(magnitudes)

    def predict_proba(self, magnitudes: Floats) -> Floats:
        chance = 0.5 + 0.5 * np.tanh(self.predict(magnitudes) / 2)
        return np.column_stack([1 - chance, chance])


class Margins:
    """Chances from an SVM's margins, which keep its verdicts. They are not calibrated."""

    def __init__(self, machine: Any) -> None:
        self._machine = machine

    def fit(self, inputs: Floats, classes: Ints) -> Self:
        self.classes_ = self._machine.fit(inputs, classes).classes_
        return self

    def predict_proba(self, inputs: Floats) -> Floats:
        margins = self._machine.decision_function(inputs)
        odds = np.exp(
            np.clip(np.column_stack([-margins, margins]) if margins.ndim == 1 else margins, -30, 30)
        )
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))
