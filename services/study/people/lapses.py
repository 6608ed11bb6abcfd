"""The times for which a participant gave no consent to the collection, or had withdrawn.

`infra/usable.py` withholds what they reach. `access/permissions.py` decides what stops while one
goes on.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from uuid import UUID

import numpy as np
from sqlalchemy import delete, select

from gaitcore.dose.days import day_of
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, as_spans, moment
from services.study.infra.usable import BRIEF_LAPSE, CLOCK_ERROR_S
from services.study.people import facts
from services.study.people.revisions import request_revision
from services.study.tables import Consent, Lapse, Participant

_NEVER = datetime(9000, 1, 1, tzinfo=UTC)


def lapses_of(participant: Participant) -> Floats:
    """Return a participant's lapses, as spans in seconds since 1970."""
    return as_spans((each.start, each.end) for each in participant.lapses)


def lapses_for_motion(participant: Participant) -> Floats:
    """Return a participant's lapses without their ends, at which a phone's clock may be off."""
    lapses_s: Floats = lapses_of(participant) + np.array([CLOCK_ERROR_S, -CLOCK_ERROR_S])
    return lapses_s[lapses_s[:, 0] < lapses_s[:, 1]]


def lapsed_days(work: UnitOfWork, people: Sequence[Participant]) -> dict[UUID, list[Days]]:
    """Return, by participant, the days about which a lapse keeps them from being asked."""
    zones = {each.id: each.zone for each in people}
    found: dict[UUID, list[Days]] = {key: [] for key in zones}
    query = select(Lapse).where(
        Lapse.participant_id.in_(zones), Lapse.end > Lapse.start + BRIEF_LAPSE
    )
    for lapse in work.session.scalars(query):
        zone = zones[lapse.participant_id]
        first_s, last_s = lapse.start.timestamp(), lapse.end.timestamp() - 0.001
        found[lapse.participant_id].append(Days(day_of(first_s, zone), day_of(last_s, zone)))
    return found


def update(work: UnitOfWork, participant: Participant) -> None:
    """Work out a participant's lapses after a change to their consents or their withdrawal.

    The time before their first recorded consent or refusal is no lapse, since a study may have
    kept the first on paper.
    """
    consents = facts.lock_and_find(work, participant, select(Consent).filter_by(scope="collection"))
    work.session.refresh(participant, ["withdrawn_at", "past_withdrawals", "lapses"])
    away = [(each.lower, each.upper) for each in participant.past_withdrawals or ()]
    given = [
        (each.given_at, min(filter(None, (each.expires_at, each.revoked_at, _NEVER))))
        for each in consents
    ]
    since_first = as_spans((each.given_at, _NEVER) for each in consents)
    in_force = as_spans((start, end) for start, end in given if start < end)
    lapses_s = spans.union(
        as_spans([*away, (participant.withdrawn_at, _NEVER)]), spans.subtract(since_first, in_force)
    )
    if np.array_equal(lapses_s, lapses_of(participant)):
        return
    work.session.execute(delete(Lapse).filter_by(participant_id=participant.id))
    work.session.add_all(
        Lapse(participant_id=participant.id, start=moment(start_s), end=moment(end_s))
        for start_s, end_s in lapses_s.tolist()
    )
    work.session.expire(participant, ["lapses"])
    request_revision(work, participant, cause="consent")
