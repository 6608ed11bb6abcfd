"""The metrics of out-of-fold estimates, with 95% percentile intervals by a cluster bootstrap.

The bootstrap resamples people, since one person's windows are correlated.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gaitcore.evaluation.cross_validation import OutOfFoldEstimates
from gaitcore.evaluation.protocols import MIN_PEOPLE
from gaitcore.learning.time_of_day import is_sober_evening
from gaitcore.numerics.arrays import Floats, Ints
from gaitcore.scoring.scales import DRUNK_BAC, TIPSY_BAC, band_of, drinks_bin_of

RESAMPLES = 1000
_PERCENTILES = (2.5, 97.5)
_MIN_DEFINED_SHARE = 0.8
"""A metric has an interval only if it is defined in more than this share of the resamples."""

MAX_NEIGHBOUR_GAP_S = 10
"""Windows that start further apart are not averaged together."""

_MAX_BAC_JUMP = 0.01
"""In g/dL. No BAC moves so far between neighbours, whatever the table's times say."""

_MAX_RANKS = 2048

METRIC_LABELS = {
    "accuracy": "Accuracy",
    "auc": "AUC",
    "f1": "F1",
    "mae": "MAE (g/dL)",
    "band_accuracy": "Bands",
    "drinks_accuracy": "Drinks bins",
    "sober_evenings_flagged": "Sober evenings flagged",
}


def format_metric(row: dict[str, Any], name: str) -> tuple[str, str]:
    """Format one metric of a result and its interval, for a table."""
    digits = 3 if name == "mae" else 2
    if row[name] is None:
        return "-", ""
    ends = [f"{end:.{digits}f}" for end in row[f"{name}_interval"] or ()]
    return f"{row[name]:.{digits}f}", "-".join(ends)


def ranking_scores(estimates: OutOfFoldEstimates) -> Floats:
    """Return the scores for the AUC: a classifier's probability, else a regressor's BAC."""
    return estimates.bac if np.isnan(estimates.probability).all() else estimates.probability


def predicted_drunk(estimates: OutOfFoldEstimates) -> np.ndarray:
    """Return whether each window was predicted to be at 0.08 or over."""
    return (
        estimates.bac >= DRUNK_BAC
        if np.isnan(estimates.probability).all()
        else estimates.probability >= 0.5
    )


def bootstrap_metrics(estimates: OutOfFoldEstimates, *, dummy: bool = False) -> dict[str, Any]:
    """Return each metric, and beside it `NAME_interval`, with None where one is not defined.

    A `dummy` predictor's constant differs a little between folds, which is no ranking.
    """
    tested = estimates.tested
    person = np.unique(tested.person, return_inverse=True)[1]
    people = int(person.max()) + 1
    draws = np.random.default_rng(0).multinomial(people, np.full(people, 1 / people), RESAMPLES)
    weights = np.vstack([np.ones(people), draws])  # the first row is the data as they are

    def ratio(top: np.ndarray, bottom: np.ndarray | None = None) -> Floats:
        """Return the ratio of two sums over the rows, in each resample.

        Rows where `top` is NaN do not count.
        """
        known = np.isfinite(top)
        sums = (np.where(known, top, 0), known if bottom is None else known * bottom)
        above, below = (weights @ np.bincount(person, part, people) for part in sums)
        return np.asarray(above / np.where(below > 0, below, np.nan))

    truth, predicted, errors = (
        tested.bac >= DRUNK_BAC,
        predicted_drunk(estimates),
        estimates.bac - tested.bac,
    )
    drinks_bin = np.where(np.isnan(tested.drinks), np.nan, drinks_bin_of(tested.drinks))
    scores = np.zeros(len(tested)) if dummy else ranking_scores(estimates)
    evenings, flagged = (
        is_sober_evening(tested.hour, tested.bac),
        predicted | (estimates.bac >= TIPSY_BAC),
    )
    metrics = {
        "accuracy": ratio(truth == predicted),
        "auc": _auc(scores, truth, estimates.fold, person, weights),
        "precision": ratio(truth & predicted, predicted),
        "recall": ratio(truth & predicted, truth),
        "f1": ratio(2.0 * (truth & predicted), truth.astype(np.float64) + predicted),
        "mae": ratio(np.abs(errors)),
        "rmse": np.sqrt(ratio(errors**2)),
        "band_accuracy": ratio(
            _is_correct(estimates.bands, band_of(tested.bac).astype(np.float64))
        ),
        "drinks_accuracy": ratio(_is_correct(estimates.drinks_bins, drinks_bin)),
        "sober_evenings_flagged": ratio(flagged & evenings, evenings),
    }
    result: dict[str, Any] = {"windows": len(tested), "people": people}
    for name, values in metrics.items():
        defined, resampled = np.isfinite(values[0]), values[1:][np.isfinite(values[1:])]
        result[name] = round(float(values[0]), 4) if defined else None
        enough = (
            defined and people >= MIN_PEOPLE and len(resampled) > _MIN_DEFINED_SHARE * RESAMPLES
        )
        result[f"{name}_interval"] = (
            np.percentile(resampled, _PERCENTILES).round(4).tolist() if enough else None
        )
    return result


def average_neighbours(estimates: OutOfFoldEstimates, count: int) -> OutOfFoldEstimates:
    """Average each run of up to `count` neighbouring windows, as Gil-Martín filters them."""
    tested, index = estimates.tested, np.arange(len(estimates.tested))
    apart = (np.diff(tested.time_s) > MAX_NEIGHBOUR_GAP_S) | (np.diff(tested.person) != 0)
    apart |= (np.diff(tested.day) != 0) | (np.abs(np.diff(tested.bac)) > _MAX_BAC_JUMP)
    run_start = np.maximum.accumulate(np.where(np.r_[True, apart], index, 0))
    firsts = np.flatnonzero((index - run_start) % count == 0)
    sizes = np.diff(firsts, append=len(index))

    def mean(values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(values, firsts).T / sizes).T)

    labels = replace(tested.rows(firsts), bac=mean(tested.bac).round(6), drinks=mean(tested.drinks))
    parts = {
        name: mean(getattr(estimates, name))
        for name in ("probability", "bac", "bands", "drinks_bins")
    }
    return OutOfFoldEstimates(labels, **parts, fold=estimates.fold[firsts])


def _is_correct(probabilities: Floats, truth: Floats) -> Floats:
    """Return 1 where the likeliest class is the true one, else 0, or NaN if either is unknown."""
    unknown = np.isnan(probabilities[:, 0]) | np.isnan(truth)
    return np.where(unknown, np.nan, probabilities.argmax(axis=1) == truth)


def _auc(scores: Floats, truth: np.ndarray, fold: Ints, person: Ints, weights: Floats) -> Floats:
    """Return each resample's AUC, from the pairs within each fold if any has both classes.

    A fold with more drunk rows leaves fewer to train on, so its scores are all lower. Pairs across
    folds would put a model that knows nothing far below one half.
    """
    folds = [fold == each for each in np.unique(fold)]
    mixed = [rows for rows in folds if 0 < truth[rows].mean() < 1] or [fold >= 0]
    ordered, pairs = np.sum(
        [_pairs(scores[r], truth[r], person[r], weights) for r in mixed], axis=0
    )
    return np.asarray(ordered / np.where(pairs > 0, pairs, np.nan))


def _pairs(scores: Floats, truth: np.ndarray, person: Ints, weights: Floats) -> Floats:
    """Count the drunk-sober pairs in the right order, and all of them, in each resample.

    Counting each person's rows at each rank saves sorting every resample.
    """
    values, rank = np.unique(scores, return_inverse=True)
    size = min(len(values), _MAX_RANKS)
    cells = person * size + rank * size // len(values)
    drunk, sober = (
        weights @ np.bincount(cells, part, weights.shape[1] * size).reshape(-1, size)
        for part in (truth, ~truth)
    )
    pairs = drunk.sum(axis=1) * sober.sum(axis=1)
    ordered = (drunk * (np.cumsum(sober, axis=1) - sober / 2)).sum(axis=1)
    return np.array([ordered, pairs])
