"""Keep a pull from bringing an erased person back, without keeping their id.

What stays is a digest under the study's key. It is in the database, which a backup holds, and in a
note in the store, which outlasts the restore of an earlier backup.
"""

import hmac
from uuid import UUID

from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert

from services.study.access import restrictions
from services.study.infra.backend import UnitOfWork
from services.study.infra.keys import key_of
from services.study.tables import (
    ErasedId,
    Participant,
    RedcapConnection,
    RedcapProblem,
    RedcapProfile,
    Study,
)


def note_erasure(work: UnitOfWork, participant: Participant) -> None:
    """Remember the ids by which REDCap may know someone who is about to be erased."""
    study, ids = participant.study, {participant.external_id}
    connected = select(RedcapConnection.id).filter_by(study_id=study.id)
    if connection_id := work.session.scalar(connected):
        pulled = select(RedcapProfile.profile).filter_by(participant_id=participant.id)
        ids |= {participant.code, (work.session.scalar(pulled) or {}).get("external_id")}
        # A row that could not be matched to anyone may be theirs. The next pull lists it again.
        unmatched = {"connection_id": connection_id, "participant_id": None}
        work.session.execute(delete(RedcapProblem).filter_by(**unmatched))
    for text in filter(None, ids):
        digest = _digest(key_of(work, study), text)
        row = insert(ErasedId).values(id=digest, study_id=study.id)
        work.session.execute(row.on_conflict_do_nothing())
        restrictions.note(work, digest, restrictions.Restriction(ended=True))


class ErasedIds:
    """Tells whether an id was that of an erased participant of a study."""

    def __init__(self, work: UnitOfWork, study: Study) -> None:
        self._work, self._key = work, key_of(work, study)
        self._digests = set(work.session.scalars(select(ErasedId.id).filter_by(study_id=study.id)))

    def __contains__(self, text: str) -> bool:
        digest = _digest(self._key, text)
        return digest in self._digests or restrictions.find(self._work, digest).ended


def _digest(key: bytes, text: str) -> UUID:
    return UUID(bytes=hmac.digest(key, f"erased {text.casefold()}".encode(), "sha256")[:16])
