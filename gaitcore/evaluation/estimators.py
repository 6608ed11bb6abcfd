"""The models that scikit-learn lacks, in its `fit` and `predict` form."""

from typing import Any, Self

import numpy as np

from gaitcore.learning.cnn import fit_cnn
from gaitcore.learning.network import HIDDEN_UNITS, fit_network
from gaitcore.learning.regressors import BayesianNetwork
from gaitcore.numerics.arrays import Floats, Ints, logistic

_PROBABILITY_SMOOTHING = 1e-6
"""Added to each class's probability, so that a row that no rule covers still sums to 1."""

_MAX_MARGIN = 30
"""An SVM's margins are clipped here, so that the softmax cannot overflow."""


class Ripper:
    """The RIPPER rule learner, for any number of classes.

    The `wittgenstein` library learns rules for one class, so each gets a set of its own.
    """

    def fit(self, inputs: Floats, classes: Ints) -> Self:
        """Learn a rule set for each class, or a single one if there are two classes."""
        from wittgenstein import RIPPER  # it brings pandas, which nothing else needs

        self.classes_ = np.unique(classes)
        rule_sets = 1 if len(self.classes_) == 2 else len(self.classes_)
        self._rules = [RIPPER(k=1, random_state=0) for _ in range(rule_sets)]
        self._priors = np.array([(classes == each).mean() for each in self.classes_])
        for rules, each in zip(self._rules, self.classes_[-len(self._rules) :], strict=True):
            rules.fit(inputs, (classes == each).astype(int), pos_class=1)
        return self

    def predict_proba(self, inputs: Floats) -> Floats:
        """Return each class's probability: (rows, classes)."""
        # A set with no rules knows only how common its class is.
        probabilities = np.column_stack(
            [
                rules.predict_proba(inputs)[:, 1]
                if len(rules.ruleset_)
                else np.full(len(inputs), prior)
                for rules, prior in zip(self._rules, self._priors[-len(self._rules) :], strict=True)
            ]
        )
        if len(self._rules) == 1:
            return np.hstack([1 - probabilities, probabilities])
        smoothed = probabilities + _PROBABILITY_SMOOTHING
        return np.asarray(smoothed / smoothed.sum(axis=1, keepdims=True))


class DecisionTable:
    """Kohavi's look-up table on a few binned features, added while leave-one-out accuracy rises."""

    BINS = 4
    _MAX_COLUMNS = 6

    def fit(self, bins: Floats, classes: Ints) -> Self:
        """Choose the columns greedily, and count the classes in each cell of their table."""
        self.classes_, index = np.unique(classes, return_inverse=True)
        one_hot = np.eye(len(self.classes_))[index]
        self._priors = one_hot.mean(axis=0)
        self._columns: list[int] = []

        def accuracy(columns: list[int]) -> float:
            cells = self._cells(bins, columns)
            others = self._counts(cells, one_hot, columns)[cells] - one_hot + self._priors
            return float((others.argmax(axis=1) == index).mean())

        while len(self._columns) < self._MAX_COLUMNS:
            best = max(([*self._columns, column] for column in range(bins.shape[1])), key=accuracy)
            if accuracy(best) <= accuracy(self._columns):
                break
            self._columns = best
        self._table = (
            self._counts(self._cells(bins, self._columns), one_hot, self._columns) + self._priors
        )
        return self

    def predict_proba(self, bins: Floats) -> Floats:
        """Return each class's share of the row's cell: (rows, classes)."""
        counts = self._table[self._cells(bins, self._columns)]
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def _cells(self, bins: Floats, columns: list[int]) -> Ints:
        return np.asarray(bins[:, columns] @ self.BINS ** np.arange(len(columns)), dtype=np.int64)

    def _counts(self, cells: Ints, one_hot: Floats, columns: list[int]) -> Floats:
        return np.column_stack(
            [np.bincount(cells, each, self.BINS ** len(columns)) for each in one_hot.T]
        )


class SigmoidNetwork:
    """Gharani's regression network, with or without Bayesian regularisation."""

    def __init__(self, *, bayesian: bool) -> None:
        self._bayesian = bayesian

    def fit(self, inputs: Floats, bac: Floats) -> Self:
        """Fit the network, with fewer hidden units the more inputs there are."""
        units = int(np.clip(BayesianNetwork.MAX_WEIGHTS // (inputs.shape[1] + 2), 1, HIDDEN_UNITS))
        self._network = fit_network(inputs, bac, units=units, bayesian=self._bayesian).network
        return self

    def predict(self, inputs: Floats) -> Floats:
        """Return each row's BAC."""
        return self._network.predict(inputs)


class CnnEstimator:
    """The spectral CNN, as a regressor or a two-class classifier."""

    def __init__(self, *, classify: bool) -> None:
        self._classify = classify

    def fit(self, magnitudes: Floats, targets: Any) -> Self:
        """Train the CNN on FFT magnitudes."""
        self.classes_ = np.array([0, 1])
        self._cnn = fit_cnn(magnitudes, targets.astype(np.float64), classify=self._classify)
        return self

    def predict(self, magnitudes: Floats) -> Floats:
        """Return each row's BAC, or for a classifier its log-odds."""
        return self._cnn.predict(magnitudes)

    def predict_proba(self, magnitudes: Floats) -> Floats:
        """Return the probabilities of the two classes: (rows, 2)."""
        probability = logistic(self.predict(magnitudes))
        return np.column_stack([1 - probability, probability])


class SvmClassifier:
    """An SVM whose margins are turned into probabilities.

    They keep its predicted classes, and are not calibrated.
    """

    def __init__(self, svm: Any) -> None:
        self._svm = svm

    def fit(self, inputs: Floats, classes: Ints) -> Self:
        """Fit the SVM."""
        self.classes_ = self._svm.fit(inputs, classes).classes_
        return self

    def predict_proba(self, inputs: Floats) -> Floats:
        """Return the softmax of the margins: (rows, classes)."""
        margins = self._svm.decision_function(inputs)
        by_class = np.column_stack([-margins, margins]) if margins.ndim == 1 else margins
        odds = np.exp(np.clip(by_class, -_MAX_MARGIN, _MAX_MARGIN))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))
