"""Cross-validate one method. Everything is fitted on the training part of each fold alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from sklearn.dummy import DummyRegressor

from gaitcore.evaluation.correlations import correlations
from gaitcore.evaluation.dataset import Dataset
from gaitcore.evaluation.estimators import DecisionTable
from gaitcore.evaluation.methods import Method
from gaitcore.evaluation.protocols import Fold
from gaitcore.learning.regressors import MAX_BAC
from gaitcore.learning.time_of_day import kernel_regression
from gaitcore.numerics.arrays import TINY, Floats, Ints, row_mean
from gaitcore.scoring.scales import BANDS, DRINKS_BINS, DRUNK_BAC, band_of, drinks_bin_of

MAX_SELECTION_P_VALUE = 0.05
"""Feature selection keeps the features whose correlation with BAC has a p-value up to this."""
_MAX_Z_SCORE = 1e3
"""In standard deviations. A standardised feature is clipped here."""


@dataclass(frozen=True)
class OutOfFoldEstimates:
    """A method's estimates for the test rows, in order, with NaN for what it does not estimate."""

    tested: Dataset
    probability: Floats
    """The probability that the BAC is 0.08 or over."""
    bac: Floats
    bands: Floats
    drinks_bins: Floats
    """The probability of each BAC band, and of each drinks bin."""
    fold: Ints


@dataclass(frozen=True)
class CrossValidator:
    """One method, with the options for running it over folds."""

    method: Method
    max_rows: int | None = None
    select_features: bool = False
    """Whether to keep only the features that correlate with BAC in the training part."""
    every_task: bool = True
    """Whether also to classify BAC bands and drinks bins."""

    def run(
        self, dataset: Dataset, folds: list[Fold], on_fold: Callable[[], None]
    ) -> OutOfFoldEstimates:
        """Fit and test on each fold in parallel, calling `on_fold` as each is done."""
        jobs = (delayed(self._fold)(dataset, *fold) for fold in folds)
        results = []
        for result in Parallel(n_jobs=-1, prefer="threads", return_as="generator")(jobs):
            results.append(result)
            on_fold()
        rows = np.concatenate([test for _, test in folds])
        parts = [np.concatenate(part)[np.argsort(rows)] for part in zip(*results, strict=True)]
        probability, bac, bands, bins = parts
        fold = np.repeat(np.arange(len(folds)), [len(test) for _, test in folds])[np.argsort(rows)]
        return OutOfFoldEstimates(dataset.rows(np.sort(rows)), probability, bac, bands, bins, fold)

    def _fold(self, dataset: Dataset, train: Ints, test: Ints) -> tuple[Floats, ...]:
        row_limit = min(
            limit for limit in (self.max_rows, self.method.max_rows, len(train)) if limit
        )
        train = np.random.default_rng(0).permutation(train)[:row_limit]
        x_train, x_test = self._inputs(dataset, train, test)
        bac, drinks = dataset.bac[train], dataset.drinks[train]
        estimate = np.full(len(test), np.nan)
        bands, bins = (np.full((len(test), len(kinds)), np.nan) for kinds in (BANDS, DRINKS_BINS))
        if self.method.regressor:
            regressor = self.method.regressor() if np.ptp(bac) else DummyRegressor()
            estimate = np.clip(regressor.fit(x_train, bac).predict(x_test), 0, MAX_BAC)
            bands = np.eye(len(BANDS))[band_of(estimate)]
        if not self.method.classifier:
            return np.full(len(test), np.nan), estimate, bands, bins
        probability = self._classify(x_train, (bac >= DRUNK_BAC).astype(np.int64), x_test, 2)[:, 1]
        if self.every_task and self.method.inputs != "magnitudes":
            bands = self._classify(x_train, band_of(bac), x_test, len(BANDS))
            if (reported := np.isfinite(drinks)).any():
                bins = self._classify(
                    x_train[reported], drinks_bin_of(drinks[reported]), x_test, len(DRINKS_BINS)
                )
        return probability, estimate, bands, bins

    def _classify(self, x_train: Floats, classes: Ints, x_test: Floats, count: int) -> Floats:
        assert self.method.classifier
        probabilities = np.zeros((len(x_test), count))
        if np.ptp(classes) == 0 or not np.ptp(x_train, axis=0).any():  # there is nothing to learn
            return probabilities + np.bincount(classes, minlength=count) / len(classes)
        model = self.method.classifier().fit(x_train, classes)
        probabilities[:, model.classes_] = model.predict_proba(x_test)
        return probabilities

    def _inputs(self, dataset: Dataset, train: Ints, test: Ints) -> tuple[Floats, Floats]:
        if self.method.inputs == "magnitudes":
            return dataset.magnitudes[train], dataset.magnitudes[test]
        x_train, x_test = standardise(dataset.features[train], dataset.features[test])
        if self.select_features:
            p_values = np.nan_to_num(correlations(x_train, dataset.bac[train])[1], nan=1)
            kept = p_values <= max(MAX_SELECTION_P_VALUE, p_values.min())
            x_train, x_test = x_train[:, kept], x_test[:, kept]
        if self.method.inputs == "quartiles":
            edges = np.quantile(
                x_train, np.arange(1, DecisionTable.BINS) / DecisionTable.BINS, axis=0
            )
            x_train, x_test = ((part[:, None] > edges).sum(axis=1) for part in (x_train, x_test))
        return x_train, x_test


def standardise(x_train: Floats, x_test: Floats) -> tuple[Floats, Floats]:
    """Standardise both tables by the training rows' means and standard deviations.

    A missing value is imputed as the mean.
    """
    mean = row_mean(x_train.T)
    sd = np.sqrt(row_mean(((x_train - mean) ** 2).T))
    scale = np.where(sd > TINY * np.abs(mean), 1 / (sd + TINY**3), 0)
    first, second = (
        np.clip(np.nan_to_num((part - mean) * scale), -_MAX_Z_SCORE, _MAX_Z_SCORE)
        for part in (x_train, x_test)
    )
    return first, second


def run_dummy_method(
    name: str, dataset: Dataset, folds: list[Fold], method: Method
) -> OutOfFoldEstimates:
    """Run a predictor that knows nothing of gait: the majority, the mean or the clock."""
    if name == "clock":
        return _run_clock(dataset, folds)
    estimates = CrossValidator(method).run(dataset, folds, lambda: None)
    if name == "mean":
        return estimates
    rows = np.sort(np.concatenate([test for _, test in folds]))
    for train, test in folds:
        at, drinks = np.searchsorted(rows, test), dataset.drinks[train]
        estimates.bands[at] = np.eye(len(BANDS))[np.bincount(band_of(dataset.bac[train])).argmax()]
        estimates.probability[at] = (dataset.bac[train] >= DRUNK_BAC).mean() > 0.5
        if np.isfinite(drinks).any():
            majority = np.bincount(drinks_bin_of(drinks[np.isfinite(drinks)])).argmax()
            estimates.drinks_bins[at] = np.eye(len(DRINKS_BINS))[majority]
    return estimates


def _run_clock(dataset: Dataset, folds: list[Fold]) -> OutOfFoldEstimates:
    def predict(values: Floats) -> Floats:
        estimates = np.empty(len(dataset))
        for train, test in folds:
            times, weights = dataset.times, np.ones(len(train))
            estimates[test] = kernel_regression(times[train], values[train], weights, times[test])
        return estimates

    fold = np.full(len(dataset), -1)
    for number, (_, test) in enumerate(folds):
        fold[test] = number
    rows = np.flatnonzero(fold >= 0)
    bac, drunk = (predict(each)[rows] for each in (dataset.bac, 1.0 * (dataset.bac >= DRUNK_BAC)))
    bands, bins = np.eye(len(BANDS))[band_of(bac)], np.full((len(rows), len(DRINKS_BINS)), np.nan)
    return OutOfFoldEstimates(dataset.rows(rows), drunk, bac, bands, bins, fold[rows])
