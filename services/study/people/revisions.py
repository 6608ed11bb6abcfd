"""Ask a worker to bring a participant's results into line with a late or corrected fact.

`pipeline/revising.py` does that work. A request only leaves a row, so it waits for no analysis.
"""

from datetime import datetime

from gaitcore.signals.recording import FIRST_DATE_S
from services.study.infra.backend import UnitOfWork
from services.study.infra.queue import CeleryTask
from services.study.infra.times import moment
from services.study.tables import Participant, Revision, RevisionCause

BEGINNING = moment(FIRST_DATE_S)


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
