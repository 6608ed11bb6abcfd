"""How far a new study has got on the way from no participant to its first scored walk."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement, exists, select

from services.study.access import audit
from services.study.access.permissions import consent_in_force, has_phone
from services.study.infra.backend import UnitOfWork
from services.study.reporting.attention import has_baseline
from services.study.reporting.phone_check import check_phones
from services.study.tables import AuditEvent, Batch, Participant, Prediction, Staff, Study, Walk


@dataclass(frozen=True)
class FirstSteps:
    """The steps that a study has taken. From `consent` on, they are those of `participant`."""

    settings: bool
    staff: bool
    participant: Participant | None = None
    """Whoever has got furthest."""
    consent: bool = False
    phone: bool = False
    baseline: bool = False
    scored_walk: bool = False


def first_steps(work: UnitOfWork, study: Study) -> FirstSteps | None:
    """Return a study's first steps, or None once someone has a baseline and another scored walk."""
    everyone = select(Participant).filter_by(study_id=study.id)
    if work.session.scalar(select(everyone.where(has_baseline(), _has_scored_walk()).exists())):
        return None
    saved = select(AuditEvent).filter_by(study_id=study.id, action="change_study")
    invited = select(Staff).filter_by(study_id=study.id, role="coordinator")
    settings, staff = work.session.execute(select(saved.exists(), invited.exists())).one()
    has_sent = exists().where(Batch.participant_id == Participant.id)
    marks = (has_baseline(), _has_scored_walk(), has_sent, consent_in_force("collection"))
    furthest = (
        everyone.where(Participant.withdrawn_at.is_(None))
        .add_columns(*marks)
        .order_by(*(mark.desc() for mark in (*marks, has_phone())), Participant.created_at)
    )
    if (row := work.session.execute(furthest.limit(1)).first()) is None:
        return FirstSteps(settings, staff)
    participant, baseline, scored_walk, _, consent = row
    audit.note_participants(work, [participant])
    phone = any(each.is_usable for each in check_phones(work, participant))
    return FirstSteps(settings, staff, participant, consent, phone, baseline, scored_walk)


def _has_scored_walk() -> ColumnElement[bool]:
    """Return the SQL condition that a participant has a scored walk that was not sent as sober."""
    scored = (Prediction.participant_id == Participant.id) & (Prediction.walk_id == Walk.id)
    return exists().where(scored, ~Walk.baseline).correlate(Participant)
