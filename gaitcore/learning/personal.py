"""Fit each person's own response beside a global model, and measure whether it helps them."""

from dataclasses import dataclass

import numpy as np

from gaitcore.learning.calibration import Calibration, Scored
from gaitcore.learning.cases import Subject
from gaitcore.learning.clock import DRINKING_BAC
from gaitcore.learning.conditions import is_personal
from gaitcore.learning.models import GlobalModel
from gaitcore.learning.regressors import score_walks
from gaitcore.learning.response import Response

_DAYS_TESTED = 30
"""A person's errors are measured on this many of their latest days."""


@dataclass(frozen=True)
class Progress:
    """How far a person's own model has come."""

    days: int
    drinking_days: int
    weight: float
    """How much of what is known of their slope comes from their own labels, from 0 to 1."""
    sensitivity: float
    """How far alcohol moves their walk, with 1 for the typical person."""
    mae_later_days: dict[str, float] | None
    """The mean error of the global model and of the ensemble on each day after their first, given
    the labels of the days before it. Here the global model has never seen them. `personal` is the
    same as `ensemble`, since a personal model includes the global one."""


@dataclass(frozen=True)
class Personalisation:
    """A person's own model, and how far it has come."""

    response: Response
    progress: Progress


def personalise(model: GlobalModel, subject: Subject) -> Personalisation | None:
    """Fit a person's response on their labelled walks that are like some in their baseline.

    Returns None if they have no such walk.
    """
    chosen = [(case, model.as_calibrated(case.comparison)) for case in subject.cases]
    usable = [(case, *each) for case, each in chosen if each and is_personal(each[1])]
    if not usable:
        return None
    cases, calibrations, walks = zip(*usable, strict=True)
    calibration: Calibration = max(set(calibrations), key=calibrations.count)
    offsets, slopes = np.array([(each.offset, each.slope) for each in calibrations]).T

    def scored(scores: np.ndarray) -> Scored:
        """Bring the scores of all conditions to the scale of the commonest."""
        common = calibration.offset + calibration.slope * (scores - offsets) / slopes
        facts = np.array([(case.bac, case.weight, case.day.toordinal()) for case in cases]).T
        return Scored(common, facts[0], facts[1], facts[2].astype(int), np.zeros(len(cases), int))

    served = scored(score_walks(model.members, walks, subject.person))
    unseen = scored(model.held_out(subject, walks))
    response = calibration.stranger.given(*map(calibration.labelled, (served, unseen)))
    known = 1 - response.slope_variance / calibration.stranger.slope_variance
    progress = Progress(
        days=len(set(served.day)),
        drinking_days=len(set(served.day[served.bac >= DRINKING_BAC])),
        weight=round(known, 2),
        sensitivity=round(response.slope, 2),
        mae_later_days=_later_errors(calibration, unseen),
    )
    return Personalisation(response, progress)


def _later_errors(calibration: Calibration, own: Scored) -> dict[str, float] | None:
    days = np.unique(own.day)[1:][-_DAYS_TESTED:]
    if not len(days):
        return None
    later = own[own.day >= days[0]]
    alone, together = calibration.estimate(later.score).bac, np.empty(len(later.bac))
    for day in days:
        response = calibration.stranger.given(calibration.labelled(own[own.day < day]))
        today = later.day == day
        together[today] = calibration.estimate(later.score[today], response).bac
    return {
        name: round(float(np.average(np.abs(each - later.bac), weights=later.weight)), 4)
        for name, each in {"global": alone, "personal": together, "ensemble": together}.items()
    }
