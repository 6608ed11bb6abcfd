"""A participant's latest state, and their latest walk."""

from dataclasses import dataclass
from uuid import UUID

from gaitcore.timeline import Point
from services.study.estimates import predictions, timeline
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import CLOCK_SLACK, Period, now
from services.study.ingest import set_aside
from services.study.ingest.set_aside import SetAsideTotal
from services.study.notices.alerts import RECENT
from services.study.tables import Participant, Prediction


@dataclass(frozen=True)
class Status:
    """The latest prediction and its age, the timeline's last point, and what was set aside."""

    participant_id: UUID
    prediction: Prediction | None
    age_seconds: float | None
    state: Point | None
    set_aside: list[SetAsideTotal]


def status_of(work: UnitOfWork, participant: Participant) -> Status:
    """Return a participant's status as of now."""
    latest = predictions.latest_prediction(work, participant)
    left_out = set_aside.in_period(work, participant, Period(now() - RECENT, now() + CLOCK_SLACK))
    return Status(
        participant_id=participant.id,
        prediction=latest,
        age_seconds=max(round((now() - latest.end).total_seconds()), 0) if latest else None,
        state=timeline.latest_point(work, participant) if latest else None,
        set_aside=set_aside.totals(left_out),
    )
