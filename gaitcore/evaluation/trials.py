"""Run one method over the folds of a protocol. Everything fitted sees the training part alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from sklearn.dummy import DummyRegressor

from gaitcore.evaluation.dataset import Dataset
from gaitcore.evaluation.estimators import DecisionTable
from gaitcore.evaluation.methods import Method
from gaitcore.evaluation.protocols import Fold
from gaitcore.evaluation.ranking import correlations
from gaitcore.learning.clock import mean_at_like_times
from gaitcore.learning.regressors import MAX_BAC
from gaitcore.numerics.arrays import TINY, Floats, Ints, row_mean
from gaitcore.scoring.scales import BANDS, DRINKS_BINS, DRUNK_BAC, band_of, drinks_bin_of

SELECTION_P = 0.05


@dataclass(frozen=True)
class HeldOutEstimates:
    """A method's estimates for the tested rows, which are in order.

    NaN for what it does not estimate.
    """

    tested: Dataset
    probability: Floats
    """The probability that the BAC is 0.08 or over."""
    bac: Floats
    bands: Floats
    drinks_bins: Floats
    """The probability of each bin, as `bands` has that of each band."""
    fold: Ints


@dataclass(frozen=True)
class Trial:
    """One method, with the options for running it over folds."""

    method: Method
    max_rows: int | None = None
    select: bool = False
    """Keep only the features that correlate with BAC in the training part."""
    every_task: bool = True
    """Also classify BAC bands and drinks bins."""

    def run(
        self, dataset: Dataset, folds: list[Fold], on_fold: Callable[[], None]
    ) -> HeldOutEstimates:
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
        return HeldOutEstimates(dataset.rows(np.sort(rows)), probability, bac, bands, bins, fold)

    def _fold(self, dataset: Dataset, train: Ints, test: Ints) -> tuple[Floats, ...]:
        row_limit = min(
            limit for limit in (self.max_rows, self.method.max_rows, len(train)) if limit
        )
        train = np.random.default_rng(0).permutation(train)[:row_limit]
        known, new = self._inputs(dataset, train, test)
        bac, drinks = dataset.bac[train], dataset.drinks[train]
        estimate = np.full(len(test), np.nan)
        bands, bins = (np.full((len(test), len(kinds)), np.nan) for kinds in (BANDS, DRINKS_BINS))
        if self.method.regressor:
            regressor = self.method.regressor() if np.ptp(bac) else DummyRegressor()
            estimate = np.clip(regressor.fit(known, bac).predict(new), 0, MAX_BAC)
            bands = np.eye(len(BANDS))[band_of(estimate)]
        if not self.method.classifier:
            return np.full(len(test), np.nan), estimate, bands, bins
        probability = self._classify(known, (bac >= DRUNK_BAC).astype(np.int64), new, 2)[:, 1]
        if self.every_task and self.method.takes != "magnitudes":
            bands = self._classify(known, band_of(bac), new, len(BANDS))
            if (reported := np.isfinite(drinks)).any():
                bins = self._classify(
                    known[reported], drinks_bin_of(drinks[reported]), new, len(DRINKS_BINS)
                )
        return probability, estimate, bands, bins

    def _classify(self, known: Floats, classes: Ints, new: Floats, count: int) -> Floats:
        assert self.method.classifier
        probabilities = np.zeros((len(new), count))
        if np.ptp(classes) == 0 or not np.ptp(known, axis=0).any():  # there is nothing to learn
            return probabilities + np.bincount(classes, minlength=count) / len(classes)
        model = self.method.classifier().fit(known, classes)
        probabilities[:, model.classes_] = model.predict_proba(new)
        return probabilities

    def _inputs(self, dataset: Dataset, train: Ints, test: Ints) -> tuple[Floats, Floats]:
        if self.method.takes == "magnitudes":
            return dataset.magnitudes[train], dataset.magnitudes[test]
        known, new = standard_scores(dataset.features[train], dataset.features[test])
        if self.select:
            p_values = np.nan_to_num(correlations(known, dataset.bac[train])[1], nan=1)
            kept = p_values <= max(SELECTION_P, p_values.min())
            known, new = known[:, kept], new[:, kept]
        if self.method.takes == "bins":
            edges = np.quantile(
                known, np.arange(1, DecisionTable.BINS) / DecisionTable.BINS, axis=0
            )
            known, new = ((part[:, None] > edges).sum(axis=1) for part in (known, new))
        return known, new


def standard_scores(known: Floats, new: Floats) -> tuple[Floats, Floats]:
    """Standardise both tables by the known rows' means and standard deviations.

    A missing value counts as the mean.
    """
    centre = row_mean(known.T)
    spread = np.sqrt(row_mean(((known - centre) ** 2).T))
    scale = np.where(spread > TINY * np.abs(centre), 1 / (spread + TINY**3), 0)
    first, second = (
        np.clip(np.nan_to_num((part - centre) * scale), -1e3, 1e3) for part in (known, new)
    )
    return first, second


def run_dummy_method(
    name: str, dataset: Dataset, folds: list[Fold], method: Method
) -> HeldOutEstimates:
    """Run a predictor that knows nothing of gait: the majority, the mean or the clock."""
    if name == "clock":
        return _run_clock(dataset, folds)
    estimates = Trial(method).run(dataset, folds, lambda: None)
    if name == "mean":
        return estimates
    rows = np.sort(np.concatenate([test for _, test in folds]))
    for train, test in folds:
        at, drinks = np.searchsorted(rows, test), dataset.drinks[train]
        estimates.bands[at] = np.eye(len(BANDS))[np.bincount(band_of(dataset.bac[train])).argmax()]
        estimates.probability[at] = (dataset.bac[train] >= DRUNK_BAC).mean() > 0.5
        if np.isfinite(drinks).any():
            commonest = np.bincount(drinks_bin_of(drinks[np.isfinite(drinks)])).argmax()
            estimates.drinks_bins[at] = np.eye(len(DRINKS_BINS))[commonest]
    return estimates


def _run_clock(dataset: Dataset, folds: list[Fold]) -> HeldOutEstimates:
    def predict(values: Floats) -> Floats:
        estimates = np.empty(len(dataset))
        for train, test in folds:
            known, new = dataset.clock[train], dataset.clock[test]
            estimates[test] = mean_at_like_times(known, values[train], np.ones(len(train)), new)
        return estimates

    fold = np.full(len(dataset), -1)
    for number, (_, test) in enumerate(folds):
        fold[test] = number
    rows = np.flatnonzero(fold >= 0)
    bac, drunk = (predict(each)[rows] for each in (dataset.bac, 1.0 * (dataset.bac >= DRUNK_BAC)))
    bands, bins = np.eye(len(BANDS))[band_of(bac)], np.full((len(rows), len(DRINKS_BINS)), np.nan)
    return HeldOutEstimates(dataset.rows(rows), drunk, bac, bands, bins, fold[rows])
