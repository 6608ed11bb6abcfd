"""Bring a participant's results into line with facts that came late or were corrected.

That makes the timeline and the log the same whatever the order in which the facts arrived. A
prediction stays as it was given: only the values that the timeline takes from it change.
"""

import logging
from datetime import date, datetime
from uuid import UUID

from sqlalchemy import bindparam, delete, exists, func, select

from gaitcore.dose import Labeller
from gaitcore.dose.days import day_of
from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from services.study.drinking.labels import load_labeller
from services.study.estimates import baselines, predictions, stored_baselines
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, day_start
from services.study.ingest.walks import is_comparable
from services.study.notices import alerts
from services.study.people.revisions import BEGINNING, REACH, request_revision
from services.study.pipeline import starting_over
from services.study.pipeline.jobs import OUTAGE_ERRORS
from services.study.pipeline.sweep import queue_next
from services.study.tables import Participant, Prediction, Revision, Walk

_log = logging.getLogger(__name__)

_DAYS_AT_ONCE = 14

_TAKE = (
    delete(Revision)
    .filter_by(participant_id=bindparam("participant"))
    .returning(Revision.cause, Revision.since, Revision.until)
    .execution_options(synchronize_session=False)
)


def revise(work: UnitOfWork, participant_id: UUID) -> None:
    """Carry out a participant's revisions, or leave them to whoever holds their lock."""
    participant = work.session.get(Participant, participant_id)
    waiting = select(exists().where(Revision.participant_id == participant_id))
    if not (participant and work.session.scalar(waiting)):
        return
    if locks.try_lock_participant(work, participant):
        if apply_pending(work, participant):
            alerts.check_limit(work, participant)
        queue_next(work, participant)


def apply_pending(work: UnitOfWork, participant: Participant) -> bool:
    """Revise a locked participant's latest days, and leave the rest to another task.

    Returns whether there was anything to revise.
    """
    if not (due := work.session.execute(_TAKE, {"participant": participant.id}).all()):
        return False
    work.session.expire(participant, ["lapses"])  # they may have changed since they were loaded
    work.session.refresh(participant.study)
    stored_baselines.forget(work, participant)
    if moves := [each.since for each in due if each.cause == "zone"]:
        starting_over.follow_zones(work, participant, min(moves))
    if any(each.cause == "consent" for each in due):
        starting_over.follow_consents(work, participant)
    since = min(each.since for each in due) - REACH
    sent_as_sober = exists().where(
        Walk.participant_id == participant.id, Walk.baseline, Walk.end >= since
    )
    if work.session.scalar(select(sent_as_sober)):  # such a walk counts for earlier ones too
        since = BEGINNING
    until = max(each.until for each in due) if all(each.until for each in due) else None
    try:
        with work.session.begin_nested():
            _revise_days(work, participant, since, until)
    except OUTAGE_ERRORS:
        raise
    except Exception:  # it would fail again, and must not hold up the participant's analyses
        _log.exception("Could not revise the timeline of participant %s", participant.id)
    return True


def _revise_days(
    work: UnitOfWork, participant: Participant, since: datetime, until: datetime | None
) -> None:
    """Go back from `until` through the days that have predictions."""
    zone, labeller = participant.zone, None
    latest = select(func.max(Prediction.start)).filter_by(participant_id=participant.id)
    for _ in range(_DAYS_AT_ONCE):
        last = work.session.scalar(latest.where(Prediction.start < until) if until else latest)
        if last is None or last < since:
            return
        day = day_of(last.timestamp(), zone)
        labeller = labeller or load_labeller(work, participant)
        for task in TASKS:
            _revise_day(work, participant, labeller, task, day)
        until = day_start(day, zone)
    request_revision(work, participant, since + REACH, until=until)


def _revise_day(
    work: UnitOfWork, participant: Participant, labeller: Labeller, task: TaskName, day: date
) -> None:
    """Update the timeline's inputs from those of a day's walks whose baseline has changed."""
    query = (
        select(Prediction, Walk)
        .join(Prediction.walk)
        .where(Prediction.participant_id == participant.id, Prediction.task == task)
        .where(Prediction.superseded_at.is_(None))
        .where(Days(day, day).period(participant.zone).holds(Prediction.start), is_comparable())
        .order_by(Prediction.start)
    )
    if not (rows := work.session.execute(query).all()):
        return
    sober = baselines.sober_walks(work, participant, labeller, task, day)
    sent_as_sober, stale = baselines.sent_ids(sober), []
    for prediction, walk in rows:
        prediction.sent_as_sober = walk.id in sent_as_sober
        digest = baselines.digest_at(sober, walk.start.timestamp())
        if prediction.baseline_digest != digest or prediction.evidence is None:
            stale.append(walk)
    predictions.update_timeline_inputs(work, participant, stale, labeller)
