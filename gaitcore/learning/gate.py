"""Decide whether a candidate model is good enough to be promoted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from gaitcore.learning.cases import Subject
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.numerics.arrays import TINY, Floats
from gaitcore.scoring.scales import TIPSY_BAC
from gaitcore.scoring.starter import departure_of

MIN_PEOPLE = 5
MIN_WALKS = 40
MIN_PEOPLE_ON_EACH_SIDE = 3
MIN_OWN_BASELINE_SHARE = 0.5


@dataclass(frozen=True)
class Threshold:
    """The relative gain in error, and the p-value, that count as a clear win.

    A clear win is both large enough to matter and steady from person to person.
    """

    gain: float
    p_value: float


OVER_GUESSING = Threshold(gain=0.10, p_value=0.01)
OVER_MODEL_IN_USE = Threshold(gain=0.05, p_value=0.05)
FAR_BETTER = Threshold(gain=0.20, p_value=0.01)

_TO_BEAT = {
    "constant": ("the constant predictor", OVER_GUESSING),
    "without_gait": (
        "a guess without the gait, from the body and having a baseline",
        OVER_GUESSING,
    ),
    "model_in_use": ("the model in use", OVER_MODEL_IN_USE),
}


@dataclass(frozen=True)
class PairedComparison:
    """A comparison of two models' errors on people whom neither had seen."""

    error: float
    rival_error: float
    """Root mean square, in g/dL, with each person weighing the same."""
    p_value: float
    """Of a one-sided paired t-test on the people's mean squared errors."""

    @classmethod
    def of(
        cls, validation: CrossValidation, estimates: Floats, rival: Floats
    ) -> "PairedComparison":
        """Compare a model's estimates with a rival's, person by person."""
        own, other = validation.squared_errors(estimates), validation.squared_errors(rival)
        gains = other - own
        t = gains.mean() / (gains.std(ddof=1) / np.sqrt(len(gains)) + TINY**2)
        p_value = float(stats.t.sf(t, len(gains) - 1))
        return cls(float(np.sqrt(own.mean())), float(np.sqrt(other.mean())), p_value)

    @property
    def gain(self) -> float:
        """The share by which the error is lower than the rival's."""
        return 1 - self.error / (self.rival_error + TINY)

    def clears(self, threshold: Threshold) -> bool:
        """Return whether the gain and the p-value both meet the threshold."""
        return self.gain >= threshold.gain and self.p_value <= threshold.p_value

    def describe(self, rival: str, threshold: Threshold) -> str:
        """Explain, for a training's reason, that the threshold was not met."""
        return (
            f"it did not clearly beat {rival}: its error was {self.error:.3f} g/dL against"
            f" {self.rival_error:.3f} (p = {self.p_value:.2f}), and it has to be"
            f" {threshold.gain:.0%} lower with p at most {threshold.p_value}."
        )


def missing_data(subjects: Sequence[Subject]) -> list[str]:
    """List the data that are still needed before a candidate can be judged at all."""
    walks = sum(len(subject.cases) for subject in subjects)
    drinking = sum(subject.bac.max() >= TIPSY_BAC for subject in subjects)
    sober = sum(subject.bac.min() < TIPSY_BAC for subject in subjects)
    needs = [
        ("people with labelled walks", len(subjects), MIN_PEOPLE),
        ("labelled walks", walks, MIN_WALKS),
        (f"people with a walk at {TIPSY_BAC} or over", drinking, MIN_PEOPLE_ON_EACH_SIDE),
        (f"people with a walk under {TIPSY_BAC}", sober, MIN_PEOPLE_ON_EACH_SIDE),
    ]
    return [f"{need} {what} (there are {have})" for what, have, need in needs if have < need]


def simple_rivals(validation: CrossValidation) -> dict[str, Floats]:
    """Return the cross-validated estimates of the simple predictors that a candidate faces.

    The starter gives no BAC, so it is lent one: a line fitted to the other people's labels.
    """
    cases = [(subject.person, case) for subject in validation.subjects for case in subject.cases]
    bodies = np.array([[*p.features.values(), case.comparison.has_baseline] for p, case in cases])
    departures = np.array([[departure_of(case.comparison).mean()] for _, case in cases])
    return {
        "constant": validation.linear_estimates(bodies[:, :0]),
        "without_gait": validation.linear_estimates(bodies),
        "starter": validation.linear_estimates(departures),
    }


def judge(
    validation: CrossValidation, estimates: Floats, rivals: dict[str, Floats], candidates: int
) -> tuple[bool, str]:
    """Return whether the best of so many candidates passes, and why.

    Each had its chance to be lucky, so the p-values are multiplied by their number (Bonferroni's
    correction).
    """
    pairs = {
        key: PairedComparison.of(validation, estimates, rivals[key])
        for key in _TO_BEAT
        if key in rivals
    }
    pairs = {
        key: replace(pair, p_value=min(pair.p_value * candidates, 1)) for key, pair in pairs.items()
    }
    objections = [
        pair.describe(*_TO_BEAT[key])
        for key, pair in pairs.items()
        if not pair.clears(_TO_BEAT[key][1])
    ]
    starter = PairedComparison.of(validation, rivals["starter"], estimates)
    if starter.clears(FAR_BETTER):
        objections.append(
            f"the starter's score followed the labels far better: its error was {starter.error:.3f}"
            f" g/dL against {starter.rival_error:.3f}."
        )
    if objections:
        return False, (
            f"Not promoted: on people it had not seen, {objections[0]}"
            f" What would help: {'; '.join(_helpful_data(validation.subjects))}."
        )
    against = " and ".join(
        f"{pair.rival_error:.3f} for {_TO_BEAT[key][0]}"
        for key, pair in pairs.items()
        if key != "without_gait"
    )
    return True, (
        f"Promoted: on people it had not seen, its error was {pairs['constant'].error:.3f} g/dL,"
        f" against {against}."
    )


def _helpful_data(subjects: Sequence[Subject]) -> list[str]:
    """List the data that would give the next candidate a better chance."""
    shares = [np.mean([c.own_share for c in subject.comparisons]) for subject in subjects]
    bac = np.concatenate([subject.bac for subject in subjects])
    suggestions = []
    if unknown := sum(share < MIN_OWN_BASELINE_SHARE for share in shares):
        suggestions.append(f"earlier sober walks from the {unknown} people who have too few")
    if (bac >= 2 * TIPSY_BAC).mean() < 0.2:
        suggestions.append(f"more walks at {2 * TIPSY_BAC} or over")
    return [*suggestions, "more people", "breath readings taken within minutes of a walk"]
