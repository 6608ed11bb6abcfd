"""The model card: the training data, and the metrics on people left out of training."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.metrics import confusion_matrix

from gaitcore.features import FEATURE_VERSION
from gaitcore.learning.calibration import BacEstimates, Calibration, ScoredCases
from gaitcore.learning.cases import Subject
from gaitcore.learning.cross_validation import FOLDS, CrossValidation
from gaitcore.learning.intervals import cross_validated_coverage
from gaitcore.learning.metrics import HeldOutRows
from gaitcore.learning.models import LabelKind
from gaitcore.learning.out_of_fold import CalibrationResult
from gaitcore.learning.personal import PersonalFit
from gaitcore.numerics.arrays import Bools, Floats
from gaitcore.scoring.scales import BANDS, DRUNK_BAC, band_of, drinks_bin_of
from gaitcore.timeline import ScoredWalks, state_at


def describe_data(subjects: Sequence[Subject], labels: LabelKind) -> dict[str, Any]:
    """Return the part of a card that counts the training data."""
    cases = [case for subject in subjects for case in subject.cases]
    return {
        "labels": labels,
        "data": {
            "people": len(subjects),
            "days": sum(map(_days, subjects)),
            "walks": len(cases),
            "windows": sum(len(case.comparison.change) for case in cases),
        },
        "feature_version": FEATURE_VERSION,
    }


def describe_results(
    validation: CrossValidation,
    result: CalibrationResult,
    rivals: dict[str, Floats],
    people: dict[str, PersonalFit],
) -> dict[str, Any]:
    """Return the part of a card that scores the model, its timeline, its rivals and each person."""
    model, estimates, overlap = result.model, result.estimates.bac, validation.overlap
    drinks_bin_accuracy = None
    if model.drinks_factor:
        bins = drinks_bin_of(model.drinks_factor * estimates / validation.bac_per_drink)
        correct = (bins == drinks_bin_of(validation.drinks))[np.isfinite(validation.drinks)]
        drinks_bin_accuracy = round(float(correct.mean()), 4)
    coverage = cross_validated_coverage(
        estimates, validation.bac, validation.weights, validation.fold
    )
    errors = validation.by_person(np.abs(estimates - validation.bac))
    return {
        "learner": model.learner,
        "inputs": list(model.inputs),
        "scores": {
            **score_cases(validation, estimates),
            "interval_coverage": round(coverage, 4),
            "drinks_bin_accuracy": drinks_bin_accuracy,
        },
        "timeline": _describe_timeline(validation, result.estimates),
        "conditions": {
            condition: _describe_condition(cases, model.calibrations.get(condition))
            for condition, cases in result.by_condition.items()
        },
        "rivals": {name: score_cases(validation, rival) for name, rival in rivals.items()},
        "like_hours": {
            "checked": overlap.has_overlap,
            "weekday_checked": validation.has_weekday_overlap,
            "people": int(overlap.is_person_matched.sum()),
            "can_be_accepted": False,
            "accepted_without": False,
        },
        "people": [
            _describe_person(subject, own_errors, people.get(subject.id))
            for subject, own_errors in zip(validation.subjects, errors, strict=True)
        ],
    }


def score_cases(
    validation: CrossValidation, estimates: Floats, rows: Bools | slice = slice(None)
) -> dict[str, Any]:
    """Return the metrics and the confusion matrix of bands, given an estimate of each case.

    Every walk of the chosen rows counts the same. A metric that is not defined is None.
    """
    bac, estimates = validation.bac[rows], estimates[rows]
    people, person = np.unique(validation.person[rows], return_inverse=True)
    hour, fold = validation.times.hour[rows], validation.fold[rows]
    held_out = HeldOutRows(bac, hour, fold, person, np.ones((1, len(people))))
    metrics = held_out.metrics(estimates, estimates >= DRUNK_BAC, estimates)
    bands = confusion_matrix(band_of(bac), band_of(estimates), labels=range(len(BANDS)))
    return {
        **{name: None if np.isnan(x) else round(float(x), 4) for name, (x,) in metrics.items()},
        "confusion_matrix": {"bands": list(BANDS), "label_by_estimate": bands.tolist()},
    }


def _describe_timeline(validation: CrossValidation, by_walk: BacEstimates) -> dict[str, Any] | None:
    """Score the timeline at each walk with a BAC, pooled from that person's labelled walks."""
    walks = [case.comparison.walk for subject in validation.subjects for case in subject.cases]
    spans = np.array([(walk.start_s, walk.end_s, walk.task == "tandem") for walk in walks])
    start_s, end_s, guided = spans.T
    unused = ("sent_as_sober", "walking_share", "evidence", "impairment")
    unknown = dict.fromkeys(unused, np.full(len(walks), np.nan))
    everyone = ScoredWalks(start_s, end_s, guided, **unknown, **by_walk._asdict())
    has_bac, pooled = np.isfinite(by_walk.implied_bac), np.full((3, len(walks)), np.nan)
    if not has_bac.any():
        return None
    for person in np.unique(validation.person[has_bac]):
        rows = np.flatnonzero(has_bac & (validation.person == person))
        rows = rows[np.argsort(everyone.end_s[rows])]
        timeline = state_at(everyone[rows], everyone.end_s[rows])
        pooled[:, rows] = timeline.bac, timeline.bac_low, timeline.bac_high
    (low, high), bac = pooled[1:, has_bac], validation.bac[has_bac]
    coverage = np.average((low <= bac) & (bac <= high), weights=validation.weights[has_bac])
    metrics = score_cases(validation, pooled[0], has_bac)
    return {**metrics, "interval_coverage": round(float(coverage), 4)}


def _describe_condition(cases: ScoredCases, calibration: Calibration | None) -> dict[str, Any]:
    metrics: dict[str, float | None] = dict.fromkeys(("mae", "interval_width", "interval_coverage"))
    if calibration:
        by_walk, weight = calibration.estimate(cases.score), cases.balanced_weight
        fold = np.unique(cases.person, return_inverse=True)[1] % FOLDS
        metrics = {
            "mae": round(float(np.abs(by_walk.bac - cases.bac).mean()), 4),
            "interval_width": round(float((by_walk.bac_high - by_walk.bac_low).mean()), 4),
            "interval_coverage": round(
                cross_validated_coverage(by_walk.bac, cases.bac, weight, fold), 4
            ),
        }
    return {"walks": len(cases.bac), "gives_bac": calibration is not None, **metrics}


def _describe_person(subject: Subject, errors: Floats, fit: PersonalFit | None) -> dict[str, Any]:
    return {
        "participant_id": subject.id,
        "walks": len(subject.cases),
        "days": _days(subject),
        "mae_unseen": round(float(errors.mean()), 4),
        "mae_later_days": fit.summary.mae_later_days if fit else None,
        "weight": fit.summary.weight if fit else 0,
    }


def _days(subject: Subject) -> int:
    return len({case.day for case in subject.cases})
