"""How far participants have got with joining a study."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import select

from services.study.access.permissions import consent_in_force, consent_lapsed, has_phone
from services.study.infra.backend import UnitOfWork
from services.study.people.screenings import is_eligible
from services.study.reporting.attention import has_baseline
from services.study.tables import Participant, Study


class Standing(NamedTuple):
    """One participant's consent, eligibility, phone and baseline."""

    participant: Participant
    consented: bool
    consent_lapsed: bool
    eligible: bool | None
    has_phone: bool
    has_baseline: bool


def standings_of(work: UnitOfWork, study: Study, people: Sequence[Participant]) -> list[Standing]:
    """Return the standing of each of some participants, in order of enrolment."""
    consent = consent_in_force("collection"), consent_lapsed("collection")
    query = select(Participant, *consent, is_eligible(study), has_phone(), has_baseline())
    chosen = query.where(Participant.id.in_([each.id for each in people]))
    return [Standing(*row) for row in work.session.execute(chosen.order_by(Participant.created_at))]
