"""Score guesses, with 95% intervals that resample people, since one person's windows are alike."""

from dataclasses import replace
from typing import Any

import numpy as np

from gaitcore.evaluation.protocols import MIN_PEOPLE
from gaitcore.evaluation.trials import Guesses
from gaitcore.learning.scales import DRUNK_BAC, band_of, drinks_bin_of
from gaitcore.numerics.arrays import Floats, Ints

RESAMPLES = 1000

NEIGHBOURS_WITHIN_S = 10
"""Windows that start further apart are not averaged together."""

_BAC_JUMP = 0.01
"""No BAC moves so far between neighbours, whatever the table's times say."""

_RANKS = 2048

FIGURES = {
    "accuracy": "Accuracy",
    "auc": "AUC",
    "f1": "F1",
    "mae": "MAE (g/dL)",
    "band_accuracy": "Bands",
    "drinks_accuracy": "Drinks bins",
}


def figure_and_interval(row: dict[str, Any], name: str) -> tuple[str, str]:
    digits = 3 if name == "mae" else 2
    if row[name] is None:
        return "-", ""
    ends = [f"{end:.{digits}f}" for end in row[f"{name}_interval"] or ()]
    return f"{row[name]:.{digits}f}", "-".join(ends)


def ranking_of(guesses: Guesses) -> Floats:
    """What orders the windows for the AUC: a classifier's chance, else a regressor's BAC."""
    return guesses.bac if np.isnan(guesses.chance).all() else guesses.chance


def called_drunk(guesses: Guesses) -> np.ndarray:
    return guesses.bac >= DRUNK_BAC if np.isnan(guesses.chance).all() else guesses.chance >= 0.5


def score(guesses: Guesses, *, blind: bool = False) -> dict[str, Any]:
    """Each figure, and beside it `NAME_interval`. None where one is not defined.

    A `blind` predictor's constant differs a little between folds, which is no ranking.
    """
    tested = guesses.tested
    person = np.unique(tested.person, return_inverse=True)[1]
    people = int(person.max()) + 1
    draws = np.random.default_rng(0).multinomial(people, np.full(people, 1 / people), RESAMPLES)
    weights = np.vstack([np.ones(people), draws])  # the first row is the data as they are

    def ratio(top: np.ndarray, bottom: np.ndarray | None = None) -> Floats:
        """Of two sums over the rows, in each resample. Rows where `top` is NaN do not count."""
        known = np.isfinite(top)
        sums = (np.where(known, top, 0), known if bottom is None else known * bottom)
        above, below = (weights @ np.bincount(person, part, people) for part in sums)
        return np.asarray(above / np.where(below > 0, below, np.nan))

    truth, called, errors = tested.bac >= DRUNK_BAC, called_drunk(guesses), guesses.bac - tested.bac
    drinks_bin = np.where(np.isnan(tested.drinks), np.nan, drinks_bin_of(tested.drinks))
    scores = np.zeros(len(tested)) if blind else ranking_of(guesses)
    figures = {
        "accuracy": ratio(truth == called),
        "auc": _auc(scores, truth, guesses.fold, person, weights),
        "precision": ratio(truth & called, called),
        "recall": ratio(truth & called, truth),
        "f1": ratio(2.0 * (truth & called), truth * 1.0 + called),
        "mae": ratio(np.abs(errors)),
        "rmse": np.sqrt(ratio(errors**2)),
        "band_accuracy": ratio(_right(guesses.bands, band_of(tested.bac).astype(np.float64))),
        "drinks_accuracy": ratio(_right(guesses.drinks_bins, drinks_bin)),
    }
    result: dict[str, Any] = {"windows": len(tested), "people": people}
    for name, values in figures.items():
        defined, resampled = np.isfinite(values[0]), values[1:][np.isfinite(values[1:])]
        result[name] = round(float(values[0]), 4) if defined else None
        enough = defined and people >= MIN_PEOPLE and len(resampled) > 0.8 * RESAMPLES
        result[f"{name}_interval"] = (
            np.percentile(resampled, [2.5, 97.5]).round(4).tolist() if enough else None
        )
    return result


def averaged(guesses: Guesses, count: int) -> Guesses:
    """The mean over each run of up to `count` neighbouring windows, as Gil-Martín filters them."""
    tested, index = guesses.tested, np.arange(len(guesses.tested))
    apart = (np.diff(tested.time_s) > NEIGHBOURS_WITHIN_S) | (np.diff(tested.person) != 0)
    apart |= (np.diff(tested.day) != 0) | (np.abs(np.diff(tested.bac)) > _BAC_JUMP)
    run_start = np.maximum.accumulate(np.where(np.r_[True, apart], index, 0))
    firsts = np.flatnonzero((index - run_start) % count == 0)
    sizes = np.diff(firsts, append=len(index))

    def mean(values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(values, firsts).T / sizes).T)

    labels = replace(tested.rows(firsts), bac=mean(tested.bac).round(6), drinks=mean(tested.drinks))
    parts = {
        name: mean(getattr(guesses, name)) for name in ("chance", "bac", "bands", "drinks_bins")
    }
    return Guesses(labels, **parts, fold=guesses.fold[firsts])


def _right(chances: Floats, truth: Floats) -> Floats:
    unknown = np.isnan(chances[:, 0]) | np.isnan(truth)
    return np.where(unknown, np.nan, chances.argmax(axis=1) == truth)


def _auc(scores: Floats, truth: np.ndarray, fold: Ints, person: Ints, weights: Floats) -> Floats:
    """From the pairs within each fold, if any has both classes.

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
    """Those in the right order, and all of them, in each resample. Counting each person's rows at
    each rank saves sorting every resample."""
    values, rank = np.unique(scores, return_inverse=True)
    size = min(len(values), _RANKS)
    cells = person * size + rank * size // len(values)
    drunk, sober = (
        weights @ np.bincount(cells, part, weights.shape[1] * size).reshape(-1, size)
        for part in (truth, ~truth)
    )
    pairs = drunk.sum(axis=1) * sober.sum(axis=1)
    ordered = (drunk * (np.cumsum(sober, axis=1) - sober / 2)).sum(axis=1)
    return np.array([ordered, pairs])
