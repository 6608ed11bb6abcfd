"""The papers' classifiers and regressors. To add one, list it in `METHODS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingClassifier, RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import CategoricalNB, GaussianNB
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

from gaitcore.evaluation.estimators import (
    CnnEstimator,
    DecisionTable,
    Ripper,
    SigmoidNetwork,
    SvmClassifier,
)

EstimatorFactory = Callable[[], Any]


@dataclass(frozen=True)
class Method:
    """A method to evaluate: its description, and how to make its classifier and regressor."""

    description: str
    classifier: EstimatorFactory | None = None
    regressor: EstimatorFactory | None = None
    inputs: Literal["z_scores", "quartiles", "magnitudes"] = "z_scores"
    """The form of its inputs: standardised features, their quartiles, or FFT magnitudes."""
    max_rows: int | None = None
    """A limit on training rows, for a method whose cost grows much faster than its data."""


def _with_standardised_target(regressor: Any) -> Any:
    """Wrap a regressor so that it is fitted on a standardised BAC.

    The defaults expect a target of about one, and a BAC is a tenth of that at most.
    """
    return TransformedTargetRegressor(regressor, transformer=StandardScaler())


DUMMY_METHODS = {
    "majority": Method(
        "Always the commonest class of the training part, and its median BAC.",
        regressor=lambda: DummyRegressor(strategy="median"),
    ),
    "mean": Method("Always the mean BAC of the training part.", regressor=DummyRegressor),
    "clock": Method(
        "The mean BAC of the training part at like hours, above all on the same weekday."
    ),
}

METHODS = {
    "random-forest": Method(
        "100 trees.",
        lambda: RandomForestClassifier(100, random_state=0),
        lambda: RandomForestRegressor(100, max_features="sqrt", random_state=0),
    ),
    "decision-tree": Method(
        "Stands in for Weka's J48 (C4.5): CART by information gain, with leaves of two or more.",
        lambda: DecisionTreeClassifier(criterion="entropy", min_samples_leaf=2, random_state=0),
    ),
    "random-tree": Method(
        "Stands in for Weka's RandomTree: one tree that tries a few random features at each node.",
        lambda: DecisionTreeClassifier(criterion="entropy", max_features="log2", random_state=0),
    ),
    "bagging": Method(
        "Stands in for Weka's Bagging of REPTrees: ten bagged CART trees.",
        lambda: BaggingClassifier(DecisionTreeClassifier(min_samples_leaf=2), random_state=0),
    ),
    "naive-bayes": Method("Gaussian.", lambda: GaussianNB(var_smoothing=1e-6)),
    "bayes-net": Method(
        "Stands in for Weka's BayesNet, whose default is naive Bayes on binned features.",
        lambda: CategoricalNB(min_categories=DecisionTable.BINS),
        inputs="quartiles",
    ),
    "ripper": Method("For Weka's JRip, from the wittgenstein library.", Ripper, max_rows=1000),
    "decision-table": Method(
        "Stands in for Weka's DecisionTable, with a greedy search for its best-first one.",
        DecisionTable,
        inputs="quartiles",
    ),
    "svm": Method(
        "Stands in for Weka's SMO and SMOreg, with a radial kernel.",
        lambda: SvmClassifier(SVC()),
        lambda: _with_standardised_target(SVR()),
        max_rows=10_000,
    ),
    "linear": Method(
        "Least squares, with a trace of ridge as in Weka.", regressor=lambda: Ridge(1e-3)
    ),
    "mlp": Method(
        "Stands in for Weka's MultilayerPerceptron: 45 sigmoid units, trained by Adam.",
        regressor=lambda: _with_standardised_target(
            MLPRegressor(
                hidden_layer_sizes=(45,),
                activation="logistic",
                learning_rate_init=0.01,
                random_state=0,
            )
        ),
    ),
    "bayesian-network": Method(
        "Gharani's: Levenberg-Marquardt with Bayesian regularisation.",
        regressor=lambda: SigmoidNetwork(bayesian=True),
        max_rows=3000,
    ),
    "plain-network": Method(
        "The same network by Levenberg-Marquardt alone.",
        regressor=lambda: SigmoidNetwork(bayesian=False),
        max_rows=3000,
    ),
    "cnn": Method(
        "Gil-Martín's spectral CNN. It needs FFT magnitudes in the data, and PyTorch.",
        lambda: CnnEstimator(classify=True),
        lambda: CnnEstimator(classify=False),
        inputs="magnitudes",
    ),
}
