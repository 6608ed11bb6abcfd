"""A prediction: a walk, a model's estimate of it, and the reasons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gaitcore.features import MeasuredWalk
from gaitcore.features.tasks import TASKS
from gaitcore.numerics.arrays import row_mean
from gaitcore.scoring.baseline import Baseline, ComparedWith, Comparison
from gaitcore.scoring.estimates import Estimate, Model
from gaitcore.scoring.starter import shipped_starter

_MAX_REASONS = 3
_MIN_NOTABLE_Z_SCORE = 1.0
"""The absolute z-score from which a feature is named among the reasons."""


@dataclass(frozen=True)
class Prediction:
    """A walk, a model's estimate of it, and the reasons in words."""

    walk: MeasuredWalk
    estimate: Estimate
    compared_with: ComparedWith
    """Whether the comparison rests mostly on the person's own sober walks or on the reference."""
    reasons: tuple[str, ...]


def predict(walks: Sequence[MeasuredWalk], baseline: Baseline, model: Model) -> list[Prediction]:
    """Compare each walk with the baseline, and score it with the model."""
    comparisons = compare(walks, baseline)
    estimates = model.estimate(comparisons)
    if any(each.evidence is None for each in estimates):
        starters = shipped_starter(baseline.task).estimate(comparisons)
        estimates = [
            replace(own, evidence=starter.evidence)
            for own, starter in zip(estimates, starters, strict=True)
        ]
    return [
        Prediction(c.walk, estimate, c.compared_with, _reasons(c, estimate))
        for c, estimate in zip(comparisons, estimates, strict=True)
    ]


def compare(walks: Sequence[MeasuredWalk], baseline: Baseline) -> list[Comparison]:
    """Compare each walk with the baseline, and add the person's `Baseline.variation`."""
    return [
        replace(each, variation=baseline.variation(each.walk.start_s))
        for each in baseline.compare_all(walks)
    ]


def _reasons(comparison: Comparison, estimate: Estimate) -> tuple[str, ...]:
    """Put into words the features that deviate most from the baseline, after any caveat."""
    features = TASKS[comparison.walk.task].features
    z_scores = row_mean(comparison.deviations.T).tolist()
    worded = [
        (abs(z), feature.words[z > 0])
        for feature, z in zip(features, z_scores, strict=True)
        if feature.words and abs(z) >= _MIN_NOTABLE_Z_SCORE
    ]
    notable = [words for _, words in sorted(worded, reverse=True)]
    caveats = [estimate.caveat] if estimate.caveat else []
    reasons = [*caveats, *(dict.fromkeys(notable) or ["Nothing stood out from sober walking"])]
    return tuple(reasons[:_MAX_REASONS])
