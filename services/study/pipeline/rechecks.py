"""Notice when the labels behind a model have been corrected or deleted, and check it again."""

from collections.abc import Sequence
from datetime import date

from gaitcore.learning.cases import Subject
from gaitcore.learning.models import GlobalModel
from services.study.pipeline.training_data import LabelledParticipant, digest_of
from services.study.tables import Model


def digest_behind(model: Model, labelled: list[LabelledParticipant]) -> bytes:
    """Return a digest of today's labels for the people and days that a model was promoted on."""
    last_days = {each["participant_id"]: model.created_at.date() for each in model.card["people"]}
    last_days |= {key: date.fromisoformat(until) for key, (_, until) in model.seen.items()}
    return digest_of(
        [
            each._replace(walks=[pair for pair in each.walks if pair[1].day <= last_days[key]])
            for each in labelled
            if (key := str(each.participant.id)) in last_days
        ]
    )


def is_due(model: Model, labelled: list[LabelledParticipant]) -> bool:
    """Return whether the labels that a model last passed the gate on have changed since."""
    return model.origin == "trained" and model.labels_digest != digest_behind(model, labelled)


def failure_of(model: Model, loaded: GlobalModel, subjects: Sequence[Subject]) -> str | None:
    """Return why a model no longer passes the gate that it once passed, or None if it does."""
    from gaitcore.learning.training import recheck  # the API does without scikit-learn

    terms = model.card.get("like_hours", {})
    return recheck(
        subjects,
        loaded,
        adjust_for_time_of_day=terms.get("checked", False),
        adjust_for_weekday=terms.get("weekday_checked", False),
    )
