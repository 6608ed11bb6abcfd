"""The metrics of out-of-fold estimates, with 95% percentile intervals by a cluster bootstrap.

The bootstrap resamples people, since one person's windows are correlated.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gaitcore.evaluation.cross_validation import OutOfFoldEstimates
from gaitcore.evaluation.protocols import MIN_PEOPLE
from gaitcore.learning.metrics import HeldOutRows
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.scales import DRUNK_BAC, band_of, drinks_bin_of

RESAMPLES = 1000
_PERCENTILES = (2.5, 97.5)
_MIN_DEFINED_SHARE = 0.8
"""A metric has an interval only if it is defined in more than this share of the resamples."""

_DECISION_THRESHOLD = 0.5
"""The probability from which a classifier predicts a BAC of 0.08 or over."""

MAX_NEIGHBOUR_GAP_S = 10
"""Windows that start further apart are not averaged together."""

_MAX_BAC_JUMP = 0.01
"""In g/dL. Windows whose labels differ by more are not averaged together."""

METRIC_LABELS = {
    "accuracy": "Accuracy",
    "auc": "AUC",
    "f1": "F1",
    "mae": "MAE (g/dL)",
    "band_accuracy": "Bands",
    "drinks_accuracy": "Drinks bins",
    "sober_evenings_flagged": "Sober evenings flagged",
    "drunk_flagged": "From 0.08 flagged",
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
        else estimates.probability >= _DECISION_THRESHOLD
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
    rows = HeldOutRows(tested.bac, tested.hour, estimates.fold, person, weights)
    scores = np.zeros(len(tested)) if dummy else ranking_scores(estimates)
    band = band_of(tested.bac).astype(np.float64)
    drinks_bin = np.where(np.isnan(tested.drinks), np.nan, drinks_bin_of(tested.drinks))
    metrics = {
        **rows.metrics(estimates.bac, predicted_drunk(estimates), scores),
        "band_accuracy": rows.ratio(_is_correct(estimates.bands, band)),
        "drinks_accuracy": rows.ratio(_is_correct(estimates.drinks_bins, drinks_bin)),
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
