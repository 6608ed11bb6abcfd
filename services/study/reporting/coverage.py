"""What has arrived, day by day, from the participants who have a phone."""

from sqlalchemy import ColumnElement, exists, or_, select

from services.study.access import audit
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page, PageRequest, count_of, paginate
from services.study.infra.times import Days
from services.study.people.participants import is_named_like
from services.study.reporting.quality import Quality, quality_of
from services.study.reporting.search import exact_first
from services.study.tables import (
    Batch,
    BeiwePhone,
    Device,
    DrinkReport,
    Message,
    Participant,
    Study,
)


def coverage_of(
    work: UnitOfWork, caller: Caller, study: Study, days: Days, search: str, page: PageRequest
) -> tuple[Page[Quality], int]:
    """Return a page of those who ever had a phone, and the number of the others.

    A search finds people whether they had a phone or not.
    """
    everyone = select(Participant).where(caller.participants, Participant.study_id == study.id)

    def matching(text: str, wanted: PageRequest) -> Page[Participant]:
        chosen = everyone.where(is_named_like(text) if text else had_phone())
        return paginate(work, chosen, wanted, Participant.created_at, Participant.id)

    found = exact_first(work, study, search, page, matching)
    audit.note_participants(work, found.items)
    rows = Page([quality_of(work, person, days) for person in found.items], found.next)
    return rows, count_of(work, everyone.where(~had_phone()))


def had_phone() -> ColumnElement[bool]:
    """Return the SQL condition that a participant ever had a device, whether or not it works."""
    return exists().where(Device.participant_id == Participant.id).correlate(Participant)


def made_contact() -> ColumnElement[bool]:
    """Return the SQL condition that any phone of a participant has ever reached the server."""
    signs = or_(
        *(each != {} for each in (Device.audited_reads, Device.funf_served, Device.newest_rows)),
        *(exists().where(each.device_id == Device.id) for each in (BeiwePhone, Message)),
    )
    sent = exists().where(Batch.participant_id == Participant.id, Batch.device_id.is_not(None))
    seen = exists().where(Device.participant_id == Participant.id, signs)
    reported = exists().where(
        DrinkReport.participant_id == Participant.id, DrinkReport.entered_by == "device"
    )
    return or_(*(each.correlate(Participant) for each in (seen, sent, reported)))
