"""A model's card: what it learned from, and how it did on people it had not seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gaitcore.features import FEATURE_VERSION
from gaitcore.learning.cases import Subject
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.intervals import coverage
from gaitcore.learning.models import GlobalModel, LabelKind
from gaitcore.learning.personal import Personalisation
from gaitcore.learning.scores import score
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.scales import drinks_bin_of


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
    model: GlobalModel,
    estimates: Floats,
    rivals: dict[str, Floats],
    people: dict[str, Personalisation],
) -> dict[str, Any]:
    """Return the part of a card that scores the model, its rivals and each person."""
    right_bin = None
    if model.drinks_factor:
        bins = drinks_bin_of(model.drinks_factor * estimates / validation.bac_per_drink)
        right = (bins == drinks_bin_of(validation.drinks))[np.isfinite(validation.drinks)]
        right_bin = round(float(right.mean()), 4)
    errors = validation.by_person(np.abs(estimates - validation.bac))
    return {
        "learner": model.learner,
        "inputs": list(model.inputs),
        "scores": {
            **score(estimates, validation.bac),
            "interval_coverage": round(coverage(validation, estimates), 4),
            "drinks_bin_accuracy": right_bin,
        },
        "rivals": {name: score(theirs, validation.bac) for name, theirs in rivals.items()},
        "people": [
            _describe_person(subject, own, people.get(subject.id))
            for subject, own in zip(validation.subjects, errors, strict=True)
        ],
    }


def _describe_person(
    subject: Subject, errors: Floats, own: Personalisation | None
) -> dict[str, Any]:
    return {
        "participant_id": subject.id,
        "walks": len(subject.cases),
        "days": _days(subject),
        "mae_unseen": round(float(errors.mean()), 4),
        "mae_later_days": own.mae if own else None,
        "weight": own.model.weight if own and own.model else 0,
    }


def _days(subject: Subject) -> int:
    return len({case.day for case in subject.cases})
