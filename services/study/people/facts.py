"""The one way in: every fact about a participant is written here, whatever it came by.

This decides who may write or replace a fact, checks consent, records the author and what was
replaced, and requests the revision. Writing the same value again writes nothing. Each subject's
module checks its own values, and finds the entry that they replace with `lock_and_find`.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from types import SimpleNamespace
from typing import Any, Generic, Literal, NamedTuple, TypeVar
from uuid import UUID

from pydantic_core import to_jsonable_python
from sqlalchemy import Select, bindparam, cast, event, insert, select
from sqlalchemy.orm import Session

from gaitcore.dose.days import day_of
from services.study.access.permissions import Caller
from services.study.infra import locks, usable
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, ForbiddenError, InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.people import periods
from services.study.people.revisions import may_reach_a_walk, request_revision
from services.study.tables import (
    Consent,
    Correction,
    DrinkReport,
    FactKind,
    Lapse,
    Participant,
    Reading,
    Screening,
    WristDay,
)
from services.study.tables import Entry as AnyEntry

Entry = Consent | DrinkReport | Reading | Screening | WristDay
E = TypeVar("E", bound=Entry)

Outcome = Literal["created", "corrected", "unchanged", "outdated", "less_exact"]
"""What a write did. With the last two it left a report that is newer, or that has times."""

Result = Outcome | InvalidError | ConflictError
"""What one of many writes did, or why it was refused."""

NO_CONSENT = "The participant had withdrawn, or had no consent in force,"

_STAFFS = "The study's staff entered this, so only they can change it."
_LABELS_FROM = {DrinkReport: "about", Reading: "taken_at", WristDay: "start"}
"""The tables that labels come from, each with the column from whose time on it changes them."""


class Saved(NamedTuple, Generic[E]):
    """The entry that now stands, and what the write did."""

    entry: E
    outcome: Outcome


class Former(NamedTuple):
    """What a fact said until now, and the `usable.Times` by which a lapse withholds that."""

    values: Mapping[str, Any]
    first_at: datetime | None = None
    last_at: datetime | None = None
    answered_at: datetime | None = None


def lock_and_find(work: UnitOfWork, participant: Participant, query: Select[E]) -> list[E]:
    """Lock a participant's facts, and return those of a query as they now stand, withheld too."""
    locks.lock_facts(work, participant)
    theirs = query.filter_by(participant_id=participant.id)
    return list(work.session.scalars(_afresh(theirs)))


def lock(work: UnitOfWork, entry: Entry) -> None:
    """Lock the facts of an entry's participant, and read it again in case it changed meanwhile."""
    locks.lock_facts(work, entry.participant)
    work.session.execute(_afresh(select(type(entry)).filter_by(id=entry.id))).one()


def save(
    work: UnitOfWork,
    caller: Caller,
    entry: E,
    values: Mapping[str, Any],
    *,
    open_to_phone: bool = False,
    replaced: Sequence[Former] | None = None,
) -> Saved[E]:
    """Store a new entry, or correct one that was found or locked here.

    `open_to_phone` lets a phone replace the staff's entry. `replaced` is what the history keeps
    of it, if that is not the whole of its content.
    """
    is_new, old = entry.id is None, _columns_of(entry)
    if not is_new and says_the_same(entry, values):
        return leave(work, entry, "unchanged")
    if not (is_new or open_to_phone or may_change(caller, entry)):
        raise ForbiddenError(_STAFFS)
    if not isinstance(entry, Consent):
        caller.require_collecting()
    if isinstance(entry, DrinkReport):
        periods.check_day(caller, entry.participant, values["day"])
    elif isinstance(entry, Reading):
        taken_on = day_of(values["taken_at"].timestamp(), entry.participant.zone)
        periods.check_day(caller, entry.participant, taken_on)
    _check_consent(work, type(entry), entry.participant, {**old, **values})
    if not is_new:
        _retire(work, caller, entry, replaced, deleted=False)
    set_columns(work, entry, {**values, **_author(caller)})
    if not (is_new and _changes_no_baseline(work, caller, entry)):
        _revise_labels(work, entry)
    return Saved(entry, "created" if is_new else "corrected")


def create_all(
    work: UnitOfWork,
    caller: Caller,
    participant: Participant,
    table: type[DrinkReport | Reading],
    rows: Mapping[int, Mapping[str, Any]],
) -> dict[int, Result]:
    """Do what `save` does for many new entries of a locked participant, in a few statements."""
    if not rows:
        return {}
    caller.require_collecting()
    results: dict[int, Result] = dict.fromkeys(rows, "created")
    if work.session.scalar(select(Lapse.id).filter_by(participant_id=participant.id).limit(1)):
        empty = dict.fromkeys(table.__table__.columns.keys())
        for number, values in rows.items():
            try:
                _check_consent(work, table, participant, {**empty, **values})
            except ConflictError as error:
                results[number] = error
    shared = {"participant_id": participant.id, **_author(caller)}
    if new := [{**rows[number], **shared} for number in rows if results[number] == "created"]:
        work.session.execute(insert(table).execution_options(render_nulls=True), new)
        request_revision(work, participant, min(row[_LABELS_FROM[table]] for row in new))
    return results


def says_the_same(entry: Entry, values: Mapping[str, Any]) -> bool:
    """Return whether writing these values would change nothing of an entry's content."""
    return all(values[name] == getattr(entry, name) for name in entry.CONTENT if name in values)


def readable(work: UnitOfWork, participant: Participant, query: Select[E]) -> set[E]:
    """Return the entries of a query for which `leave` would answer, since none is withheld."""
    return set(work.session.scalars(query.filter_by(participant_id=participant.id)))


def leave(work: UnitOfWork, entry: E, outcome: Outcome) -> Saved[E]:
    """Answer a write with the stored entry, unless the caller may not read that.

    A blinded phone could otherwise find a test's value by guessing it.
    """
    if not work.session.scalar(select(type(entry).id).filter_by(id=entry.id)):
        _check_consent(work, type(entry), entry.participant, _columns_of(entry))
        raise ForbiddenError(_STAFFS)
    return Saved(entry, outcome)


def delete(
    work: UnitOfWork, caller: Caller, entry: Entry, replaced: Sequence[Former] | None = None
) -> None:
    """Delete an entry, keeping what it said."""
    lock(work, entry)
    if not may_change(caller, entry):
        raise ForbiddenError(_STAFFS)
    caller.require_collecting()
    _retire(work, caller, entry, replaced, deleted=True)
    work.session.delete(entry)
    _flush(work, entry)


def change(
    work: UnitOfWork,
    caller: Caller,
    participant: Participant,
    kind: FactKind,
    values: Mapping[str, Any],
) -> Outcome:
    """Set the columns of a locked participant that are facts, keeping those that change."""
    old = {name: was for name in values if (was := getattr(participant, name)) != values[name]}
    if not old:
        return "unchanged"
    keep(work, caller, participant, kind, participant.id, Former(old))
    for name in old:
        setattr(participant, name, values[name])
    return "corrected"


def keep(
    work: UnitOfWork,
    caller: Caller,
    participant: Participant,
    kind: FactKind,
    record_id: UUID,
    former: Former,
    *,
    deleted: bool = False,
) -> None:
    """Add to a participant's history what a fact said before the caller changed it."""
    times = {name: getattr(former, name) for name in usable.Times._fields}
    work.session.add(
        Correction(
            participant_id=participant.id,
            kind=kind,
            record_id=record_id,
            old_values=to_jsonable_python(former.values, inf_nan_mode="null"),
            deleted=deleted,
            corrected_by=caller.role,
            corrected_by_email=caller.email,
            **times,
        )
    )


def set_columns(work: UnitOfWork, entry: Entry, values: Mapping[str, Any]) -> None:
    """Write columns of a locked entry. Outside `save`, it is for those that follow from others."""
    for name, value in values.items():
        setattr(entry, name, value)
    work.session.add(entry)
    _flush(work, entry)


def may_change(caller: Caller, entry: Entry) -> bool:
    """Return whether a caller may replace an entry. A phone may replace only a phone's."""
    return caller.role != "device" or entry.entered_by == "device"


def list_corrections(
    work: UnitOfWork, participant: Participant, page: PageRequest
) -> Page[Correction]:
    """Return a page of what a participant's facts said before they were changed."""
    query = select(Correction).filter_by(participant_id=participant.id)
    return paginate(work, query, page, Correction.corrected_at, Correction.id)


def _author(caller: Caller) -> dict[str, Any]:
    return {"entered_by": caller.role, "entered_by_email": caller.email}


def _afresh(query: Select[Any]) -> Select[Any]:
    return usable.including_withheld(query).execution_options(populate_existing=True)


def _columns_of(entry: Entry) -> dict[str, Any]:
    return {name: getattr(entry, name) for name in entry.__table__.columns.keys()}  # noqa: SIM118


@cache
def _times_query(table: type[AnyEntry]) -> Select[*tuple[Any, ...]]:
    """Return a query for the times of a row that is given as parameters, and if a lapse has any.

    So the condition that refuses a write is the very one that withholds a row from readers.
    """
    row = SimpleNamespace(**{c.key: cast(bindparam(c.key), c.type) for c in table.__table__.c})
    times = usable.TIMES[table](row)
    return select(usable.lapse_reaches(row.participant_id, times), *times)


def _check_consent(
    work: UnitOfWork, table: type[AnyEntry], participant: Participant, columns: Mapping[str, Any]
) -> None:
    if table in usable.TIMES:
        row = {**columns, "participant_id": participant.id}
        if work.session.scalar(_times_query(table), row):
            raise ConflictError(f"{NO_CONSENT} at that time.")


def _former(work: UnitOfWork, entry: Entry) -> Former:
    columns = _columns_of(entry)
    content = {name: columns[name] for name in (*entry.CONTENT, "made_at") if name in columns}
    if type(entry) not in usable.TIMES:
        return Former(content)
    return Former(content, *work.session.execute(_times_query(type(entry)), columns).one()[1:])


def _retire(
    work: UnitOfWork,
    caller: Caller,
    entry: Entry,
    replaced: Sequence[Former] | None,
    *,
    deleted: bool,
) -> None:
    """Keep what an entry says with its author, and revise what rested on it."""
    for former in [_former(work, entry)] if replaced is None else replaced:
        author = {"entered_by": entry.entered_by, "entered_by_email": entry.entered_by_email}
        signed = former._replace(values={**former.values, **author})
        keep(work, caller, entry.participant, entry.KIND, entry.id, signed, deleted=deleted)
    _revise_labels(work, entry)


def _changes_no_baseline(work: UnitOfWork, caller: Caller, new: Entry) -> bool:
    """Return whether a new entry is a phone's hourly report with no walk near it.

    Such a report shows no time to be sober, and has no walk to rule out. All phones answer a prompt
    in the same minutes, and their revisions would take half as much CPU again as their requests.
    """
    return (
        caller.role == "device"
        and isinstance(new, DrinkReport)
        and new.kind == "hourly"
        and not may_reach_a_walk(work, new.participant, new.about)
    )


def _revise_labels(work: UnitOfWork, entry: Entry) -> None:
    if name := _LABELS_FROM.get(type(entry)):
        request_revision(work, entry.participant, getattr(entry, name))


def _flush(work: UnitOfWork, entry: Entry) -> None:
    work.session.info["entry_being_written"] = entry
    try:
        work.session.flush()
    finally:
        del work.session.info["entry_being_written"]


@event.listens_for(Session, "before_flush")
def _refuse_other_writers(session: Session, *_: object) -> None:
    """Fail if code writes an entry by itself, which would skip every rule above."""
    for record in (*session.new, *session.dirty, *session.deleted):
        if isinstance(record, AnyEntry) and record is not session.info.get("entry_being_written"):
            raise TypeError(f"Write a {type(record).__name__} through {__name__}.")
