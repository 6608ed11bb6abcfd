"""The global and personal models, and their weighted vote."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from gaitcore.dose.clearance import bac_per_drink
from gaitcore.features.catalog import TaskName
from gaitcore.learning.cases import Subject, input_names
from gaitcore.learning.intervals import Interval
from gaitcore.learning.regressors import Regressor, kind_of, predict_walks
from gaitcore.numerics.arrays import Floats
from gaitcore.person import Person
from gaitcore.scoring import scales
from gaitcore.scoring.baseline import Comparison
from gaitcore.scoring.estimates import Basis, Estimate, level_of

LabelKind = Literal["alcohol", "goggles"]


@dataclass(frozen=True)
class Seen:
    """What a global model has seen of one person."""

    unseen_by: int
    """The member that was fitted without them."""
    until: date


@dataclass(frozen=True)
class GlobalModel:
    """The mean of several members, each fitted without one fold of the people.

    So even later, each person can be judged by a member that never saw them.
    """

    members: tuple[Regressor, ...]
    labels: LabelKind
    task: TaskName
    interval: Interval | None = None
    """None until the model is checked against the labels of the study that uses it."""
    drinks_factor: float | None = None
    """Drinks in the body, over the drinks that the BAC alone stands for. None without reports."""
    seen: Mapping[str, Seen] = field(default_factory=dict)

    @property
    def learner(self) -> str:
        return kind_of(self.members[0])

    @property
    def inputs(self) -> tuple[str, ...]:
        return input_names(self.task, spectral=self.members[0].SPECTRAL)

    @property
    def calibrated(self) -> bool:
        """Whether the model was checked against this study's alcohol labels, and so gives a BAC."""
        return self.interval is not None and self.labels == "alcohol"

    def held_out(self, subject: Subject) -> Floats:
        """Estimate the BAC of a subject's cases, using only members that never saw the subject."""
        seen = self.seen.get(subject.id)
        members = [self.members[seen.unseen_by]] if seen else self.members
        return predict_walks(members, subject.comparisons, subject.person)


@dataclass(frozen=True)
class PersonalModel:
    """A regressor fitted on one person's own labels, and its weight beside the global model."""

    regressor: Regressor
    weight: float
    """Its share of the vote."""
    interval_factor: float
    """How wide this person's intervals are, beside everyone's."""


@dataclass(frozen=True)
class TrainedModel:
    """A study's models as they apply to one person."""

    version: str
    general: GlobalModel
    person: Person
    personal: PersonalModel | None = None

    def estimate(self, comparisons: Sequence[Comparison]) -> list[Estimate]:
        """Return an estimate for each walk, by the weighted vote if there is a personal model."""
        bac = predict_walks(self.general.members, comparisons, self.person)
        if self.personal:
            own = predict_walks([self.personal.regressor], comparisons, self.person)
            bac += self.personal.weight * (own - bac)
        return [self._describe(round(value, 3)) for value in bac.tolist()]

    def _describe(self, bac: float) -> Estimate:
        impairment = scales.impairment_of(bac)
        basis: Basis = "ensemble" if self.personal else "global"
        interval, factor = self.general.interval, self.general.drinks_factor
        if not (interval and self.general.calibrated):
            return Estimate(impairment, level_of(impairment), basis, self.version)
        half = float(interval.half_width(np.array(bac)))
        if self.personal:
            half *= self.personal.interval_factor
        drinks = None if factor is None else factor * bac / bac_per_drink(self.person)
        return Estimate(
            impairment,
            level_of(impairment),
            basis,
            self.version,
            calibrated=True,
            bac=bac,
            bac_low=round(max(bac - half, 0), 3),
            bac_high=round(bac + half, 3),
            band=scales.BANDS[scales.band_of(bac)],
            drinks_bin=None if drinks is None else scales.DRINKS_BINS[scales.drinks_bin_of(drinks)],
        )
