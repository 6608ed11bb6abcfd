"""Alerts with what staff did about them, for the pages."""

from typing import NamedTuple

from sqlalchemy import Select, select
from sqlalchemy.orm import contains_eager

from services.study.access import audit
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page, PageRequest, count_of, paginate
from services.study.infra.times import Days
from services.study.notices import follow_ups
from services.study.people.participants import is_named_like
from services.study.tables import FollowUp, Notice, Participant, Study


class Alert(NamedTuple):
    """An alert and its follow-ups, the oldest first. It is open while it has none."""

    notice: Notice
    follow_ups: list[FollowUp]


def list_alerts(
    work: UnitOfWork,
    caller: Caller,
    of: Participant | Study,
    page: PageRequest,
    search: str = "",
    *,
    only_open: bool = False,
) -> Page[Alert]:
    """Return a page of the alerts of a study, or of one person, that the caller may see."""
    query = _visible(caller, of).where(is_named_like(search))
    if only_open:
        query = query.where(follow_ups.is_open())
    query = query.options(contains_eager(Notice.participant))
    found = paginate(work, query, page, Notice.about, Notice.id)
    audit.note_participants(work, (notice.participant for notice in found.items))
    return Page(_with_follow_ups(work, caller, found.items), found.next)


def count_open(work: UnitOfWork, caller: Caller, of: Participant | Study) -> int:
    """Return how many of those alerts nobody has followed up."""
    return count_of(work, _visible(caller, of).where(follow_ups.is_open()))


def alerts_on(
    work: UnitOfWork, caller: Caller, participant: Participant, days: Days
) -> list[Alert]:
    """Return a participant's alerts about some drinking days, in order of time."""
    query = _visible(caller, participant).where(Notice.day.between(*days.ends))
    return _with_follow_ups(work, caller, [*work.session.scalars(query.order_by(Notice.about))])


def _visible(caller: Caller, of: Participant | Study) -> Select[Notice]:
    owner = Participant.study_id if isinstance(of, Study) else Participant.id
    query = select(Notice).join(Participant)
    return query.where(Notice.kind == "alert", caller.participants, owner == of.id)


def _with_follow_ups(work: UnitOfWork, caller: Caller, notices: list[Notice]) -> list[Alert]:
    by_alert = follow_ups.follow_ups_of(work, caller, notices)
    return [Alert(notice, by_alert[notice.id]) for notice in notices]
