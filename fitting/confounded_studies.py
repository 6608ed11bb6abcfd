"""Made-up studies in which tiredness goes with drinking, for testing the gate.

Each walk's features are drawn at random around an unsteadiness, so that a study takes no time to
make. None of this is evidence about alcohol.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, date, timedelta
from functools import cache

import numpy as np
from numpy.random import Generator

from fitting.corpus import as_recording
from gaitcore import Baseline, measure_walks
from gaitcore.dose.days import local_s
from gaitcore.features.tasks import TASKS
from gaitcore.learning.cases import Case, Subject
from gaitcore.learning.training import train
from gaitcore.person import Person
from gaitcore.scoring.baseline import Comparison
from gaitcore.simulation import simulate_walk

Tiredness = Callable[[int, float], float]
"""The unsteadiness without alcohol, in standard deviations, on a weekday and at an hour."""
DrinkingChance = Callable[[int], float]
"""The probability of drinking on a weekday."""

CONFOUNDS: dict[str, tuple[Tiredness, DrinkingChance]] = {
    "after dark": (lambda _, hour: 1.5 * (hour > 19), lambda _: 0.6),
    "ever more tired": (lambda _, hour: 0.4 * max(hour - 17, 0), lambda _: 0.8),
    "on weekend nights": (
        lambda weekday, hour: 1.5 * (hour > 19 and weekday in (4, 5)),
        lambda weekday: 0.7 if weekday in (4, 5) else 0.05,
    ),
    "on Thursday nights": (
        lambda weekday, hour: 1.5 * (hour > 19 and weekday == 3),
        lambda weekday: 0.8 if weekday == 3 else 0.05,
    ),
    "nothing": (lambda *_: 0, lambda _: 0.5),
}

_FIRST_DAY = date(2025, 3, 1)
_MOVED = np.isin(TASKS["passive"].names, list(TASKS["passive"].unsteady))


def study(
    seed: int,
    *,
    effect: float,
    tired: Tiredness,
    drinks: DrinkingChance,
    hours: Sequence[float] = (13, 20, 22),
    people: int = 8,
    days: int = 12,
    misreport: float = 0.0,
) -> list[Subject]:
    """Make up a study. `effect` is the unsteadiness at a BAC of 0.1, in standard deviations."""
    rng, subjects = np.random.default_rng(seed), []
    for number in range(people):
        usual, per_bac, cases = rng.normal(0, 0.15), effect * rng.lognormal(0, 0.25) / 0.1, []
        for day in (_FIRST_DAY + timedelta(each) for each in range(days)):
            peak = rng.uniform(0.06, 0.18) * (rng.random() < drinks(day.weekday()))
            reported = peak * rng.lognormal(0, misreport) * (rng.random() > misreport / 4)
            for hour in np.sort(np.add(hours, rng.uniform(0, 1.5, len(hours)))):
                share = float(np.interp(hour, [19, 20, 22.5], [0, 0.4, 1]))
                unsteadiness = usual + tired(day.weekday(), hour) + per_bac * peak * share
                cases.append(_case(day, hour, reported * share, unsteadiness, rng))
        subjects.append(Subject(str(number), Person(), cases))
    return subjects


def night_of_promotion(confound: str, seed: int, effect: float = 0) -> int | None:
    """Return the first night on which a study of six people promotes a model, or None.

    It is trained as the service would, on each night from the third to the tenth.
    """
    tired, drinks = CONFOUNDS[confound]
    subjects = study(seed, effect=effect, tired=tired, drinks=drinks, people=6, days=10)
    for night in range(3, 11):
        stop = _FIRST_DAY + timedelta(night)
        if train(
            [replace(s, cases=[c for c in s.cases if c.day < stop]) for s in subjects]
        ).promoted:
            return night
    return None


def _case(day: date, hour: float, label: float, unsteadiness: float, rng: Generator) -> Case:
    template, start_s = _template(), local_s(day, 0, UTC) + 3600 * hour
    deviations = rng.normal(0, 0.5, template.change.shape) + _MOVED * rng.normal(unsteadiness, 0.3)
    comparison = replace(
        template,
        walk=replace(template.walk, start_s=start_s, end_s=start_s + 20),
        change=deviations / 4,
        deviations=deviations,
        from_reference=deviations / 4,
        own_share=1,
    )
    return Case(comparison, label, None, day, hour % 24)


@cache
def _template() -> Comparison:
    (walk,) = measure_walks(as_recording(simulate_walk(7)))
    return Baseline([walk]).compare(walk)
