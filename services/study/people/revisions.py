"""Ask a worker to bring a participant's results into line with a late or corrected fact.

`pipeline/revising.py` does that work. A request only leaves a row, so it waits for no analysis.
"""

from datetime import datetime, timedelta

from sqlalchemy import bindparam, exists, select

from gaitcore.signals.recording import FIRST_DATE_S
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.queue import CeleryTask
from services.study.infra.times import moment
from services.study.infra.usable import including_withheld
from services.study.tables import Participant, Revision, RevisionCause, Walk

BEGINNING = moment(FIRST_DATE_S)

REACH = timedelta(days=1)
"""A fact can bear on the labels of walks this long before its own time."""

_IF_FREE = locks.locked_if_free(select(Participant.id).filter_by(id=bindparam("participant")))
_HAS_WALKS = including_withheld(
    select(
        exists().where(
            Walk.participant_id == bindparam("participant"), Walk.start >= bindparam("since")
        )
    )
)


def request_revision(
    work: UnitOfWork,
    participant: Participant,
    since: datetime = BEGINNING,
    cause: RevisionCause = "baseline",
    until: datetime | None = None,
) -> None:
    """Note that a fact about the time `since` has changed, and queue the participant's revision."""
    work.session.add(Revision(participant_id=participant.id, cause=cause, since=since, until=until))
    work.after_commit(CeleryTask.REVISE, participant.id)


def may_reach_a_walk(work: UnitOfWork, participant: Participant, about: datetime) -> bool:
    """Return whether a fact about this time may bear on a walk, stored or being analysed.

    It takes the participant's lock if that is free, so the answer holds until the commit.
    """
    values = {"participant": participant.id, "since": about - REACH}
    return not work.session.scalar(_IF_FREE, values) or bool(
        work.session.scalar(_HAS_WALKS, values)
    )
