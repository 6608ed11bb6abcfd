"""The metrics that model cards and `swaylog evaluate` share.

Each is computed for many weightings of the people at once, since a bootstrap needs a thousand. One
call to scikit-learn for each would take minutes. The tests check them against scikit-learn's.
"""

from dataclasses import dataclass

import numpy as np

from gaitcore.learning.time_of_day import is_sober_evening
from gaitcore.numerics.arrays import Bools, Floats, Ints
from gaitcore.scoring.scales import DRUNK_BAC, TIPSY_BAC

_MAX_RANKS = 2048
"""For the AUC, more distinct scores than this are binned into this many ranks."""


@dataclass(frozen=True)
class HeldOutRows:
    """Labelled rows, each tested in one fold of a cross-validation."""

    bac: Floats
    hour: Floats
    fold: Ints
    person: Ints
    """The people are numbered from 0, with no gaps."""
    person_weights: Floats
    """How often each person counts in each resample: (resamples, people)."""

    def metrics(self, estimates: Floats, predicted: Bools, scores: Floats) -> dict[str, Floats]:
        """Return each metric's value in each resample, with NaN where it is not defined.

        `estimates` are BACs, or NaN. The classification is of `DRUNK_BAC` and over: `predicted` is
        its class, and `scores` rank the rows for its AUC. A row is flagged if it is predicted to be
        in that class, or estimated at `TIPSY_BAC` or over.
        """
        actual, errors = self.bac >= DRUNK_BAC, estimates - self.bac
        true_positive, flagged = actual & predicted, predicted | (estimates >= TIPSY_BAC)
        sober_evening = is_sober_evening(self.hour, self.bac)
        return {
            "accuracy": self.ratio(actual == predicted),
            "auc": self._within_fold_auc(scores, actual),
            "precision": self.ratio(true_positive, predicted),
            "recall": self.ratio(true_positive, actual),
            "f1": self.ratio(2.0 * true_positive, actual.astype(np.float64) + predicted),
            "mae": self.ratio(np.abs(errors)),
            "rmse": np.sqrt(self.ratio(errors**2)),
            "sober_evenings_flagged": self.ratio(flagged & sober_evening, sober_evening),
            "drunk_flagged": self.ratio(flagged & actual, actual),
        }

    def ratio(self, numerator: np.ndarray, denominator: np.ndarray | None = None) -> Floats:
        """Return the ratio of two sums over the rows in each resample, or by default a mean.

        Rows where the numerator is NaN do not count.
        """
        known = np.isfinite(numerator)
        terms = (
            np.where(known, numerator, 0),
            known if denominator is None else known * denominator,
        )
        above, below = (self.person_weights @ np.bincount(self.person, each) for each in terms)
        return np.asarray(above / np.where(below > 0, below, np.nan))

    def _within_fold_auc(self, scores: Floats, actual: Bools) -> Floats:
        """Return the share of concordant pairs within folds, or over all if no fold has a pair.

        A fold with more positive rows leaves fewer to train on, so its scores are all lower. Pairs
        across folds would put a model that knows nothing far below one half.
        """
        folds = [self.fold == each for each in np.unique(self.fold)]
        mixed = [rows for rows in folds if 0 < actual[rows].mean() < 1] or [self.fold >= 0]
        concordant, pairs = np.sum(
            [self._mann_whitney_u(scores[r], actual[r], self.person[r]) for r in mixed], axis=0
        )
        return np.asarray(concordant / np.where(pairs > 0, pairs, np.nan))

    def _mann_whitney_u(self, scores: Floats, actual: Bools, person: Ints) -> Floats:
        """Count the concordant positive-negative pairs, and all such pairs, in each resample.

        A tie counts one half. Counting each person's rows by rank saves sorting every resample.
        """
        values, rank = np.unique(scores, return_inverse=True)
        ranks, people = min(len(values), _MAX_RANKS), self.person_weights.shape[1]
        cells = person * ranks + rank * ranks // len(values)
        positive, negative = (
            self.person_weights @ np.bincount(cells, rows, people * ranks).reshape(people, ranks)
            for rows in (actual, ~actual)
        )
        concordant = (positive * (np.cumsum(negative, axis=1) - negative / 2)).sum(axis=1)
        return np.array([concordant, positive.sum(axis=1) * negative.sum(axis=1)])
