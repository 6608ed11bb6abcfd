"""The gate: the hypothesis tests that a candidate model must pass to be promoted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from gaitcore.dose.days import DAY_START_HOUR
from gaitcore.learning.cases import Subject
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.partial_slope import PartialSlope
from gaitcore.learning.time_of_day import DRINKING_BAC, MIN_MATCHED_PEOPLE, MIN_MATCHED_WALKS
from gaitcore.numerics.arrays import TINY, Floats
from gaitcore.scoring.departures import departure_of
from gaitcore.scoring.scales import DRUNK_BAC

_MIN_OWN_BASELINE_SHARE = 0.5
"""With a lower mean `Comparison.own_share`, the advice asks for more of a person's sober walks."""
_MIN_DRUNK_SHARE = 0.2
"""With a lower share of walks at `DRUNK_BAC` or over, the advice asks for more of them."""
_DRINKING_HOURS_QUANTILES = (0.1, 0.9)


@dataclass(frozen=True)
class Criterion:
    """The effect size and the significance level that one model needs to beat another."""

    min_relative_gain: float
    max_p_value: float


OVER_NULL_MODEL = Criterion(min_relative_gain=0.10, max_p_value=0.01)
OVER_MODEL_IN_USE = Criterion(min_relative_gain=0.05, max_p_value=0.05)
STARTER_VETO = Criterion(min_relative_gain=0.20, max_p_value=0.01)

_MIN_PARTIAL_SLOPE_SHARE = 0.25
"""The least partial slope, as a share of the overall slope. The kernel leaves a trace of the time
in the residuals, which a large study would otherwise find significant."""
_MAX_PARTIAL_SLOPE_P_VALUE = 0.025

_CRITERIA = {
    "constant": ("the constant predictor", OVER_NULL_MODEL),
    "without_gait": (
        "a guess without the gait, from the body and having a baseline",
        OVER_NULL_MODEL,
    ),
    "hour": ("a guess from the hour alone, among walks at like hours", OVER_NULL_MODEL),
    "model_in_use": ("the model in use", OVER_MODEL_IN_USE),
}


@dataclass(frozen=True)
class PairedComparison:
    """A paired comparison of two models' out-of-fold errors, with a pair for each person."""

    rmse: float
    rival_rmse: float
    """In g/dL, under the weights of `CrossValidation`."""
    p_value: float
    """The p-value of a one-sided paired t-test on the people's mean squared errors."""

    @classmethod
    def of(
        cls, validation: CrossValidation, estimates: Floats, rival: Floats
    ) -> "PairedComparison":
        """Compare a model's estimates with a rival's, person by person."""
        mse, rival_mse = validation.mse_by_person(estimates), validation.mse_by_person(rival)
        differences = rival_mse - mse
        t = differences.mean() / (differences.std(ddof=1) / np.sqrt(len(differences)) + TINY**2)
        p_value = float(stats.t.sf(t, len(differences) - 1))
        return cls(float(np.sqrt(mse.mean())), float(np.sqrt(rival_mse.mean())), p_value)

    @property
    def relative_gain(self) -> float:
        """The share by which the RMSE is lower than the rival's."""
        return 1 - self.rmse / (self.rival_rmse + TINY)

    def meets(self, criterion: Criterion) -> bool:
        """Return whether the gain and the p-value both meet the criterion."""
        return (
            self.relative_gain >= criterion.min_relative_gain
            and self.p_value <= criterion.max_p_value
        )

    def describe(self, rival: str, criterion: Criterion) -> str:
        """Explain, for a training's reason, that the criterion was not met."""
        return (
            f"it did not clearly beat {rival}: its error was {self.rmse:.3f} g/dL against"
            f" {self.rival_rmse:.3f} (p = {self.p_value:.2f}), and it has to be"
            f" {criterion.min_relative_gain:.0%} lower with p at most {criterion.max_p_value}."
        )


def simple_rivals(validation: CrossValidation) -> dict[str, Floats]:
    """Return the out-of-fold estimates of the simple predictors that a candidate is compared with.

    The starter gives no BAC, so the BAC is regressed on its departure. `clock` knows the hour and
    the weekday, and is only reported: a study whose people all drink on the same nights could
    hardly beat it, so `PartialSlope` tests for the weekday.
    """
    cases = [(subject.person, case) for subject in validation.subjects for case in subject.cases]
    bodies = np.array([[*p.features.values(), case.comparison.has_baseline] for p, case in cases])
    departures = np.array([[departure_of(case.comparison).mean()] for _, case in cases])
    rivals = {
        "constant": validation.linear_regression(bodies[:, :0]),
        "without_gait": validation.linear_regression(bodies),
        "starter": validation.linear_regression(departures),
        "clock": validation.time_regression(validation.times, validation.balanced_weights),
    }
    if validation.overlap.has_overlap:
        hour = validation.times.without_weekday()
        rivals["hour"] = validation.time_regression(hour, validation.weights)
    return rivals


def failure_reason(
    validation: CrossValidation, estimates: Floats, rivals: dict[str, Floats], candidates: int = 1
) -> str | None:
    """Return why the best of the candidates does not beat its rivals, or None if it does.

    The p-values are multiplied by the number of candidates (the Bonferroni correction).
    """
    pairs = {
        key: PairedComparison.of(validation, estimates, rivals[key])
        for key in _CRITERIA
        if key in rivals
    }
    pairs = {
        key: replace(pair, p_value=min(pair.p_value * candidates, 1)) for key, pair in pairs.items()
    }
    failures = [
        pair.describe(*_CRITERIA[key])
        for key, pair in pairs.items()
        if not pair.meets(_CRITERIA[key][1])
    ]
    if validation.has_weekday_overlap and (
        failure := _weekday_failure(PartialSlope.of(validation, estimates), candidates)
    ):
        failures.append(failure)
    starter = PairedComparison.of(validation, rivals["starter"], estimates)
    if starter.meets(STARTER_VETO):
        failures.append(
            f"the starter's score followed the labels far better: its error was {starter.rmse:.3f}"
            f" g/dL against {starter.rival_rmse:.3f}."
        )
    return f"on people it had not seen, {failures[0]}" if failures else None


def _weekday_failure(found: PartialSlope, candidates: int) -> str | None:
    """Return why estimates may be following the weekday and not the labels, or None."""
    p_value, max_p_value = min(found.p_value * candidates, 1), _MAX_PARTIAL_SLOPE_P_VALUE
    if found.slope >= _MIN_PARTIAL_SLOPE_SHARE * found.overall_slope and p_value <= max_p_value:
        return None
    return (
        "it did not clearly follow the labels among walks on the same weekday and at like hours:"
        f" its slope on them was {found.slope:.2f} there (p = {p_value:.3f}) against"
        f" {found.overall_slope:.2f} overall, and it has to keep {_MIN_PARTIAL_SLOPE_SHARE:.0%} of"
        f" that with p at most {max_p_value}. It may have learned the night of the week and not"
        " alcohol. Sober walks on the usual drinking nights tell the two apart."
    )


def describe_win(validation: CrossValidation, estimates: Floats, rivals: dict[str, Floats]) -> str:
    """Give the errors of a candidate that has beaten its rivals."""
    pairs = {
        key: PairedComparison.of(validation, estimates, rivals[key])
        for key in ("constant", "model_in_use")
        if key in rivals
    }
    against = " and ".join(
        f"{x.rival_rmse:.3f} for {_CRITERIA[key][0]}" for key, x in pairs.items()
    )
    where = " and at like hours" if validation.overlap.has_overlap else ""
    return (
        f"on people it had not seen{where}, its error was {pairs['constant'].rmse:.3f} g/dL,"
        f" against {against}."
    )


def describe_lack_of_overlap(validation: CrossValidation) -> str:
    """Say why a study without `has_weekday_overlap` lacks it, and what to collect."""
    if validation.overlap.has_overlap:
        return (
            "Walks on the same weekday and at like hours all have much the same label, so the model"
            " may have learned the night of the week and not alcohol. Collect labelled sober walks"
            " at the drinking hours, on the weekdays when people usually drink."
        )
    hours = (validation.times.hour[validation.bac >= DRINKING_BAC] - DAY_START_HOUR) % 24
    first, last = np.quantile(hours, _DRINKING_HOURS_QUANTILES) + DAY_START_HOUR
    return (
        "The study has too few sober walks at its drinking hours, so the model may have learned the"
        " time of day and not alcohol. Collect labelled sober walks between"
        f" {int(first) % 24:02}:00 and {int(last + 1) % 24:02}:00, on days without drinking:"
        f" at least {2 * MIN_MATCHED_WALKS}, from {MIN_MATCHED_PEOPLE} people or more."
    )


def suggested_data(subjects: Sequence[Subject]) -> list[str]:
    """List the data that would give the next candidate a better chance."""
    shares = [np.mean([c.own_share for c in subject.comparisons]) for subject in subjects]
    bac = np.concatenate([subject.bac for subject in subjects])
    suggestions = []
    if lacking := sum(share < _MIN_OWN_BASELINE_SHARE for share in shares):
        suggestions.append(f"earlier sober walks from the {lacking} people who have too few")
    if (bac >= DRUNK_BAC).mean() < _MIN_DRUNK_SHARE:
        suggestions.append(f"more walks at {DRUNK_BAC} or over")
    return [*suggestions, "more people", "breath readings taken within minutes of a walk"]
