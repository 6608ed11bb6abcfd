"""Raise and list notices: alerts, prompts and warnings about phones."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import contains_eager

from gaitcore.dose.days import day_of
from services.study.access import audit
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import Period, now
from services.study.notices import deliveries, follow_ups
from services.study.tables import Notice, NoticeKind, Participant, Study


def raise_notice(
    work: UnitOfWork,
    participant: Participant,
    kind: NoticeKind,
    about: datetime,
    message: str,
    stale_at: datetime,
    **columns: Any,
) -> None:
    """Store a notice and queue its deliveries.

    A second notice of the same kind about the same moment is dropped.
    """
    values = {"day": day_of(about.timestamp(), participant.zone), "details": {}, **columns}
    row = insert(Notice).values(
        participant_id=participant.id, kind=kind, about=about, message=message, stale_at=stale_at
    )
    if notice := work.session.scalar(row.values(values).on_conflict_do_nothing().returning(Notice)):
        deliveries.queue_notice(work, notice)


def list_notices(
    work: UnitOfWork,
    caller: Caller,
    of: Participant | Study,
    kinds: Collection[NoticeKind],
    raised: Period,
    page: PageRequest,
    *,
    only_open: bool = False,
) -> Page[Notice]:
    """Return a page of a participant's or a study's notices that the caller may see.

    `only_open` leaves out those that are stale or answered.
    """
    query = _visible(caller, of).where(Notice.kind.in_(kinds))
    query = query.where(raised.holds(Notice.created_at))
    if only_open:
        query = query.where(Notice.stale_at > now(), ~Notice.answered)
    return _audited_page(work, query, page)


def list_open_alerts(
    work: UnitOfWork, caller: Caller, of: Participant | Study, page: PageRequest
) -> Page[Notice]:
    """Return a page of the alerts that nobody has followed up, however old. It is for staff."""
    caller.require("administrator", "coordinator", "clinician")
    return _audited_page(work, _visible(caller, of).where(follow_ups.is_open()), page)


def _visible(caller: Caller, of: Participant | Study) -> Select[Notice]:
    owner = Participant.study_id if isinstance(of, Study) else Participant.id
    query = select(Notice).join(Participant).options(contains_eager(Notice.participant))
    if caller.role == "device":
        query = query.where((Notice.kind != "alert") | Notice.limits.contains(["participant"]))
    return query.where(caller.participants, owner == of.id)


def _audited_page(work: UnitOfWork, query: Select[Notice], page: PageRequest) -> Page[Notice]:
    found = paginate(work, query, page, Notice.created_at, Notice.id)
    audit.note_participants(work, (notice.participant for notice in found.items))
    return found
