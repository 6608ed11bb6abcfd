"""Fit each person's dose-response line beside a global model, and measure whether it helps."""

from dataclasses import dataclass

import numpy as np

from gaitcore.learning.calibration import Calibration, ScoredCases
from gaitcore.learning.cases import Subject
from gaitcore.learning.conditions import is_personal
from gaitcore.learning.mixed_model import DoseResponse
from gaitcore.learning.models import GlobalModel
from gaitcore.learning.regressors import score_walks
from gaitcore.learning.time_of_day import DRINKING_BAC

_MAX_TEST_DAYS = 30
"""A person's errors are measured on this many of their latest days."""


@dataclass(frozen=True)
class PersonalSummary:
    """What a personal model rests on, and its error. It is stored under these names."""

    days: int
    drinking_days: int
    weight: float
    """The weight of the person's own labels in their slope: 1 - posterior / prior variance."""
    sensitivity: float
    """The person's slope: how far alcohol moves their walk, with 1 for the typical person."""
    mae_later_days: dict[str, float] | None
    """The mean absolute errors of the global model and of the ensemble, by forward chaining: each
    day is estimated from out-of-fold scores and the labels of the days before. `personal` is the
    same as `ensemble`, since a personal model includes the global one."""


@dataclass(frozen=True)
class PersonalFit:
    """A fitted personal model, and its summary."""

    response: DoseResponse
    summary: PersonalSummary


def fit_personal_model(model: GlobalModel, subject: Subject) -> PersonalFit | None:
    """Fit a person's line to those of their labelled walks that resemble their baseline.

    Returns None if they have no such walk.
    """
    chosen = [(case, model.calibration_for(case.comparison)) for case in subject.cases]
    usable = [(case, *each) for case, each in chosen if each and is_personal(each[1])]
    if not usable:
        return None
    cases, calibrations, walks = zip(*usable, strict=True)
    calibration: Calibration = max(set(calibrations), key=calibrations.count)
    offsets, slopes = np.array([(each.offset, each.slope) for each in calibrations]).T

    def on_common_scale(scores: np.ndarray) -> ScoredCases:
        """Rescale the scores of every condition to that of the person's commonest."""
        common = calibration.offset + calibration.slope * (scores - offsets) / slopes
        bac, weight, day = np.array([(c.bac, c.weight, c.day.toordinal()) for c in cases]).T
        return ScoredCases(common, bac, weight, day.astype(int), np.zeros(len(cases), int))

    served = on_common_scale(score_walks(model.members, walks, subject.person))
    out_of_fold = on_common_scale(model.out_of_fold_scores(subject, walks))
    prior = calibration.population_prior
    response = prior.posterior(*map(calibration.observations, (served, out_of_fold)))
    summary = PersonalSummary(
        days=len(set(served.day)),
        drinking_days=len(set(served.day[served.bac >= DRINKING_BAC])),
        weight=round(1 - response.slope_variance / prior.slope_variance, 2),
        sensitivity=round(response.slope, 2),
        mae_later_days=_forward_chaining_mae(calibration, out_of_fold),
    )
    return PersonalFit(response, summary)


def _forward_chaining_mae(calibration: Calibration, cases: ScoredCases) -> dict[str, float] | None:
    days = np.unique(cases.day)[1:][-_MAX_TEST_DAYS:]
    if not len(days):
        return None
    test = cases[cases.day >= days[0]]
    global_bac, personal_bac = calibration.estimate(test.score).bac, np.empty(len(test.bac))
    for day in days:
        earlier = calibration.observations(cases[cases.day < day])
        response, today = calibration.population_prior.posterior(earlier), test.day == day
        personal_bac[today] = calibration.estimate(test.score[today], response).bac
    estimates = {"global": global_bac, "personal": personal_bac, "ensemble": personal_bac}
    return {
        name: round(float(np.average(np.abs(each - test.bac), weights=test.weight)), 4)
        for name, each in estimates.items()
    }
