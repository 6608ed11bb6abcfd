"""The timeline's input: the fields that it reads from each prediction, as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats, Ints
from gaitcore.scoring.estimates import Estimate
from gaitcore.scoring.predictions import Prediction

NORMAL_95TH_PERCENTILE = 1.645
"""The half-width of a normal 90% interval, in standard deviations."""


@dataclass(frozen=True)
class ScoredWalks:
    """One person's scored walks in order of time, with NaN for what a prediction lacks.

    From `impairment` on, the fields are those of `Estimate`.
    """

    start_s: Floats
    end_s: Floats
    guided: Floats
    """1 for a guided walk, and 0 for any other."""
    sent_as_sober: Floats
    """1 for a walk that was given as a baseline, and 0 for any other."""
    walking_share: Floats
    """The share of the recorded time around the walk that is walking, from 0 to 1."""
    evidence: Floats
    """The starter's log-likelihood ratio, whichever model scored the walk."""
    impairment: Floats
    """The walk's own score. It is shown beside the timeline, and is not pooled."""
    bac: Floats
    bac_low: Floats
    bac_high: Floats
    implied_bac: Floats
    implied_sd: Floats

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[Any]]) -> Self:
        """Build the arrays from a row of the fields' values for each walk, in any order."""
        table = np.array([tuple(row) for row in rows], dtype=np.float64).reshape(
            -1, len(fields(cls))
        )
        walks = cls(*table.T)
        return walks[np.argsort(walks.end_s, kind="stable")]

    @classmethod
    def from_predictions(cls, predictions: Iterable[Prediction]) -> Self:
        """Build the arrays from predictions, in any order."""
        return cls.from_rows(
            (
                each.walk.start_s,
                each.walk.end_s,
                each.walk.task == "tandem",
                False,
                each.walk.context.walking_share,
                each.estimate.evidence,
                *(getattr(each.estimate, name) for name in _ESTIMATE_FIELDS),
            )
            for each in predictions
        )

    @property
    def has_bac(self) -> Bools:
        """Whether a calibrated model gave each walk a BAC."""
        return np.isfinite(self.implied_bac) | np.isfinite(self.bac)

    @property
    def seconds(self) -> Floats:
        return self.end_s - self.start_s

    def __len__(self) -> int:
        return len(self.start_s)

    def __getitem__(self, which: slice | Bools | Ints) -> Self:
        return type(self)(*(values[which] for values in vars(self).values()))


_FIELDS = tuple(field.name for field in fields(ScoredWalks))
_ESTIMATE_FIELDS = _FIELDS[_FIELDS.index("impairment") :]
"""The fields that depend on which model scored the walk."""


def with_implied_bac(estimate: Estimate) -> Estimate:
    """Fill in the implied BAC of an estimate that has only an interval, as 0.1.0's models give."""
    if estimate.implied_bac is not None or estimate.bac is None or estimate.bac_high is None:
        return estimate
    sd = (estimate.bac_high - estimate.bac) / NORMAL_95TH_PERCENTILE
    return replace(estimate, implied_bac=estimate.bac, implied_sd=sd)
