"""Who may change a report or a reading, and the history of what each said before."""

from typing import Any

from pydantic_core import to_jsonable_python
from sqlalchemy import select

from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ForbiddenError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.people.revisions import request_revision
from services.study.tables import Correction, DrinkReport, Participant, Reading
from services.study.tables.drinking import SHORTEST_DAY

_ANSWER = {
    Reading: ("taken_at", "bac", "source"),
    DrinkReport: (
        "kind",
        "day",
        "drinks",
        "beverages",
        "started_at",
        "ended_at",
        "place",
        "company",
    ),
}
"""The columns that hold what an entry says."""

_STAFFS = "The study's staff entered this, so only they can change it."


def save(
    work: UnitOfWork, caller: Caller, entry: DrinkReport | Reading, values: dict[str, Any]
) -> None:
    """Store a new entry or correct one, keeping what it said. The caller holds the label lock.

    A phone may change only what a phone entered. Its repeat of the staff's entry changes nothing.
    """
    if entry.id:
        is_same = all(getattr(entry, name) == values[name] for name in _ANSWER[type(entry)])
        if not (_may_change(caller, entry) or _completes_day(entry, values)):
            if is_same:
                return
            raise ForbiddenError(_STAFFS)
        if not is_same:
            _keep_old_values(work, caller, entry, deleted=False)
    for name, value in values.items():
        setattr(entry, name, value)
    entry.entered_by, entry.entered_by_email = caller.role, caller.email
    work.session.add(entry)
    _revise_from(work, entry)
    work.session.flush()


def delete(work: UnitOfWork, caller: Caller, entry: DrinkReport | Reading) -> None:
    """Delete an entry, keeping what it said."""
    lock(work, entry)
    if not _may_change(caller, entry):
        raise ForbiddenError(_STAFFS)
    _keep_old_values(work, caller, entry, deleted=True)
    work.session.delete(entry)


def lock(work: UnitOfWork, entry: DrinkReport | Reading) -> None:
    """Take the label lock for a loaded entry, and read it again in case it changed meanwhile."""
    locks.lock_labels(work, entry.participant)
    work.session.scalars(
        select(type(entry)).filter_by(id=entry.id).execution_options(populate_existing=True)
    ).one()


def list_corrections(
    work: UnitOfWork, participant: Participant, page: PageRequest
) -> Page[Correction]:
    """Return a page of what a participant's reports and readings said before they were changed."""
    query = select(Correction).filter_by(participant_id=participant.id)
    return paginate(work, query, page, Correction.corrected_at, Correction.id)


def _may_change(caller: Caller, entry: DrinkReport | Reading) -> bool:
    return caller.role != "device" or entry.entered_by == "device"


def _completes_day(entry: DrinkReport | Reading, values: dict[str, Any]) -> bool:
    """Return whether the values answer for the whole of a day that was reported only in part."""
    if not (isinstance(entry, DrinkReport) and entry.kind == values["kind"] == "daily"):
        return False
    is_over_at = entry.about + SHORTEST_DAY
    return bool(entry.day == values["day"] and entry.made_at < is_over_at <= values["made_at"])


def _keep_old_values(
    work: UnitOfWork, caller: Caller, entry: DrinkReport | Reading, *, deleted: bool
) -> None:
    names = (*_ANSWER[type(entry)], "entered_by", "entered_by_email")
    work.session.add(
        Correction(
            participant_id=entry.participant_id,
            kind="reading" if isinstance(entry, Reading) else "drink_report",
            record_id=entry.id,
            old_values=to_jsonable_python({name: getattr(entry, name) for name in names}),
            deleted=deleted,
            corrected_by=caller.role,
            corrected_by_email=caller.email,
        )
    )
    _revise_from(work, entry)


def _revise_from(work: UnitOfWork, entry: DrinkReport | Reading) -> None:
    time = entry.taken_at if isinstance(entry, Reading) else entry.about
    request_revision(work, entry.participant, time)
