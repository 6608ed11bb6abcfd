"""Fit a person's own model, and choose its share of the vote on their later days."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from gaitcore.learning.cases import Subject, examples_of
from gaitcore.learning.models import PersonalModel
from gaitcore.learning.regressors import Regressor, Ridge, predict_walks
from gaitcore.numerics.arrays import TINY, Floats, Ints
from gaitcore.scoring.scales import TIPSY_BAC

MIN_WALKS = 12
MIN_EARLIER_DAYS = 3
MIN_LATER_DAYS = 3

_SHRINKAGE_STANDARD_ERRORS = 1.0
"""Standard errors that are taken off the best weight, so that luck earns none."""

_GLOBAL_DAYS = 2
"""The global model keeps a say worth this many days, for the nights unlike any seen so far."""

_MIN_INTERVAL_FACTOR = 0.6
"""However good a few days were, an interval is at least this share of everyone's."""

_PRIOR_DAYS = 5
"""Everyone's errors count as this many of the person's own days in sizing their interval."""


@dataclass(frozen=True)
class Split:
    """One person's cases, divided into earlier days to fit on and later days to test on."""

    earlier: Subject
    later: Subject


@dataclass(frozen=True)
class Personalisation:
    """The outcome of fitting a personal model, and its errors."""

    model: PersonalModel | None
    """None if it earned no vote."""
    mae: dict[str, float]
    """Of the global model, the personal one and their vote, on the later days."""


def split_days(subject: Subject, after: date = date.min) -> Split | None:
    """Split a person's days into halves, or later so that all later days come `after` a date.

    Returns None if the person has too few labels for a model of their own.
    """
    days = sorted({case.day for case in subject.cases})
    later = [day for day in days[max(len(days) // 2, MIN_EARLIER_DAYS) :] if day > after]
    if len(subject.cases) < MIN_WALKS or len(later) < MIN_LATER_DAYS:
        return None
    earlier = replace(subject, cases=[case for case in subject.cases if case.day < later[0]])
    if np.ptp(earlier.bac) < TIPSY_BAC:
        return None
    return Split(earlier, replace(subject, cases=subject.cases[len(earlier.cases) :]))


def personalise(split: Split, general: Floats, usual_error: float) -> Personalisation:
    """Fit a personal model, and choose its weight and the width of its intervals.

    `general` holds the estimates of a global model that has not seen the later days, and
    `usual_error` is the root mean square error that everyone's intervals are sized for.
    """
    later = split.later
    own, bac = predict_walks([_fit(split.earlier)], later.comparisons, later.person), later.bac
    day = np.unique([case.day.toordinal() for case in later.cases], return_inverse=True)[1]
    # For the card, each day is judged by a weight that was chosen without it.
    weights = [
        choose_weight(own[day != d], general[day != d], bac[day != d], day[day != d])
        for d in range(day.max() + 1)
    ]
    voted = general + np.array(weights)[day] * (own - general)
    estimates = {"global": general, "personal": own, "ensemble": voted}
    mae = {name: round(float(np.abs(each - bac).mean()), 4) for name, each in estimates.items()}
    if not (weight := choose_weight(own, general, bac, day)):
        return Personalisation(None, mae)
    squared = len(weights) * np.mean((voted - bac) ** 2) + _PRIOR_DAYS * usual_error**2
    factor = np.sqrt(squared / (len(weights) + _PRIOR_DAYS)) / (usual_error + TINY)
    regressor = _fit(replace(later, cases=[*split.earlier.cases, *later.cases]))
    return Personalisation(
        PersonalModel(regressor, weight, max(float(factor), _MIN_INTERVAL_FACTOR)), mae
    )


def _fit(subject: Subject) -> Regressor:
    return Ridge.fit(examples_of([subject], Ridge.MAX_WINDOWS, seed=0), seed=0)


def choose_weight(own: Floats, general: Floats, bac: Floats, day: Ints) -> float:
    """Return the personal model's weight: that of least squared error, less its standard error.

    Walks of one day share their errors, so the standard error is measured between days.
    """
    difference, residual = own - general, bac - general
    size, days = float(difference @ difference) + TINY, len(set(day))
    best = float(difference @ residual) / size
    by_day = np.bincount(day, difference * (residual - best * difference))
    standard_error = np.sqrt(by_day @ by_day * days / (days - 1)) / size
    return round(
        float(np.clip(best - _SHRINKAGE_STANDARD_ERRORS * standard_error, 0, 1))
        * days
        / (days + _GLOBAL_DAYS),
        2,
    )
