"""Notices: alerts, prompts and word of silent phones. Each is raised once."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import contains_eager

from gaitcore.dose.days import day_of
from services.study import audit, deliveries
from services.study.access import Caller
from services.study.backend import Work
from services.study.paging import Page, PageRequest, paginate
from services.study.tables import Notice, NoticeKind, Participant, Study
from services.study.times import Period, now


def raise_notice(
    work: Work,
    participant: Participant,
    kind: NoticeKind,
    about: datetime,
    message: str,
    stale_at: datetime,
    **columns: Any,
) -> None:
    """A second of that kind about the same moment is dropped."""
    values = {"day": day_of(about.timestamp(), participant.zone), "details": {}, **columns}
    row = insert(Notice).values(
        participant_id=participant.id, kind=kind, about=about, message=message, stale_at=stale_at
    )
    notice_id = work.session.scalar(
        row.values(values).on_conflict_do_nothing().returning(Notice.id)
    )
    if notice_id:
        deliveries.queue_notice(work, participant, kind, notice_id)


def list_notices(
    work: Work,
    caller: Caller,
    of: Participant | Study,
    kinds: Collection[NoticeKind],
    raised: Period,
    page: PageRequest,
    *,
    only_open: bool = False,
) -> Page[Notice]:
    owner = Participant.study_id if isinstance(of, Study) else Participant.id
    query = select(Notice).join(Participant).options(contains_eager(Notice.participant))
    query = query.where(caller.participants, owner == of.id, Notice.kind.in_(kinds))
    query = query.where(raised.holds(Notice.created_at))
    if only_open:
        query = query.where(Notice.stale_at > now(), ~Notice.answered)
    found = paginate(work, query, page, Notice.created_at, Notice.id)
    audit.touch(work, (notice.participant for notice in found.items))
    return found
