"""What staff did about an alert, and which alerts are still open.

Follow-ups are read only for alerts that a query has returned, so a lapse withholds them too.
"""

import unicodedata
from collections.abc import Iterable
from uuid import UUID

from sqlalchemy import ColumnElement, exists, select

from services.study.access import permissions
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError, NotFoundError
from services.study.tables import FollowUp, Notice

_BLANK_LETTERS = "\u115f\u1160\u2800\u3164\uffa0"
"""Hangul's fillers and Braille's blank, which Unicode counts as letters and a symbol."""


def find_alert(work: UnitOfWork, caller: Caller, alert_id: UUID) -> Notice:
    """Return an alert that the caller may see, or raise `NotFoundError`."""
    try:
        notice = permissions.find(work, caller, Notice, alert_id)
    except NotFoundError:
        notice = None
    if notice is None or notice.kind != "alert":
        raise NotFoundError(f"There is no alert {alert_id}.")
    return notice


def check_note(note: str) -> None:
    """Raise `InvalidError` if a note has only spaces, marks and other invisible characters."""
    if all(unicodedata.category(each)[0] in "CMZ" or each in _BLANK_LETTERS for each in note):
        raise InvalidError("Nothing was recorded, since the note is empty. Say what you did.")


def add_follow_up(work: UnitOfWork, caller: Caller, alert: Notice, note: str) -> FollowUp:
    """Record what a member of staff did about an alert. Repeating the last note adds nothing."""
    caller.require("administrator", "coordinator", "clinician")
    check_note(note)
    locks.lock_facts(work, alert.participant)
    for last in follow_ups_of(work, caller, [alert])[alert.id][-1:]:
        if (last.role, last.email, last.note) == (caller.role, caller.email, note):
            return last
    follow_up = FollowUp(
        participant_id=alert.participant_id,
        alert_id=alert.id,
        role=caller.role,
        email=caller.email,
        note=note,
    )
    work.session.add(follow_up)
    work.session.flush()
    return follow_up


def follow_ups_of(
    work: UnitOfWork, caller: Caller, alerts: Iterable[Notice]
) -> dict[UUID, list[FollowUp]]:
    """Return each alert's follow-ups by its id, oldest first. A phone is given none."""
    found: dict[UUID, list[FollowUp]] = {alert.id: [] for alert in alerts}
    if caller.role != "device":
        query = select(FollowUp).where(FollowUp.alert_id.in_(found)).order_by(FollowUp.created_at)
        for follow_up in work.session.scalars(query):
            found[follow_up.alert_id].append(follow_up)
    return found


def is_open() -> ColumnElement[bool]:
    """Return the SQL condition that a notice is an alert which nobody has followed up."""
    followed_up = exists().where(FollowUp.alert_id == Notice.id).correlate(Notice)
    return (Notice.kind == "alert") & ~followed_up
