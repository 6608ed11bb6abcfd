"""What has arrived, day by day, from the participants who have a phone."""

from sqlalchemy import ColumnElement, exists, select

from services.study.access import audit
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page, PageRequest, count_of, paginate
from services.study.infra.times import Days
from services.study.people.participants import is_named_like
from services.study.reporting.quality import Quality, quality_of
from services.study.tables import Device, Participant, Study


def coverage_of(
    work: UnitOfWork, caller: Caller, study: Study, days: Days, search: str, page: PageRequest
) -> tuple[Page[Quality], int]:
    """Return a page of those who ever had a phone, and the number of the others.

    A search finds people whether they had a phone or not.
    """
    everyone = select(Participant).where(caller.participants, Participant.study_id == study.id)
    chosen = everyone.where(is_named_like(search) if search else had_phone())
    found = paginate(work, chosen, page, Participant.created_at, Participant.id)
    audit.note_participants(work, found.items)
    rows = Page([quality_of(work, person, days) for person in found.items], found.next)
    return rows, count_of(work, everyone.where(~had_phone()))


def had_phone() -> ColumnElement[bool]:
    """Return the SQL condition that a participant ever had a device, whether or not it works."""
    return exists().where(Device.participant_id == Participant.id).correlate(Participant)
