"""Breath, blood, ankle and goggle readings."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Row, select

from gaitcore.dose import Source
from gaitcore.dose.labels import MAX_READING_BAC
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import Period, check_clock
from services.study.people import facts
from services.study.people.facts import Result, Saved
from services.study.tables import Participant, Reading

MIN_ANKLE_READING = -0.05
"""An ankle sensor drifts a little below zero. Such a reading is kept, and labels as zero."""


def add_reading(
    work: UnitOfWork,
    caller: Caller,
    participant: Participant,
    taken_at: datetime,
    bac: float,
    source: Source,
) -> Saved[Reading]:
    """Store a reading. A second one with the same time and source corrects the first."""
    values = _checked_values(taken_at, bac, source)
    reading = _same(work, participant, taken_at, source) or Reading(participant=participant)
    return facts.save(work, caller, reading, values)


def add_readings(
    work: UnitOfWork,
    caller: Caller,
    participant: Participant,
    given: Mapping[int, tuple[datetime, float, Source]],
) -> dict[int, Result]:
    """Store many readings as `add_reading` does, and return the result of each by number.

    No two may have the same time and source.
    """
    times = [taken_at for taken_at, _, _ in given.values()]
    query = select(Reading).where(Reading.taken_at.between(min(times), max(times)))
    stored = {(r.taken_at, r.source): r for r in facts.lock_and_find(work, participant, query)}
    readable = facts.readable(work, participant, query) if stored else set()
    results: dict[int, Result] = {}
    new = {}
    for number, (taken_at, bac, source) in given.items():
        try:
            values = _checked_values(taken_at, bac, source)
            if (same := stored.get((taken_at, source))) is None:
                new[number] = values
            elif same in readable and facts.says_the_same(same, values):
                results[number] = "unchanged"
            else:
                results[number] = facts.save(work, caller, same, values).outcome
        except (InvalidError, ConflictError) as error:
            results[number] = error
    return results | facts.create_all(work, caller, participant, Reading, new)


def correct_reading(
    work: UnitOfWork,
    caller: Caller,
    reading: Reading,
    taken_at: datetime,
    bac: float,
    source: Source,
) -> Saved[Reading]:
    """Change a reading, unless another already has the new time and source."""
    values = _checked_values(taken_at, bac, source)
    facts.lock(work, reading)
    if (same := _same(work, reading.participant, taken_at, source)) and same is not reading:
        raise ConflictError(f"Reading {same.id} has the same time and source. Correct that one.")
    return facts.save(work, caller, reading, values)


def readings_in(
    work: UnitOfWork, participant: Participant, period: Period
) -> list[Row[datetime, float, Source]]:
    """Return the time, BAC and source of a period's readings, in order."""
    query = select(Reading.taken_at, Reading.bac, Reading.source)
    query = query.filter_by(participant_id=participant.id).where(period.holds(Reading.taken_at))
    return list(work.session.execute(query.order_by(Reading.taken_at, Reading.source)))


def list_readings(
    work: UnitOfWork, participant: Participant, period: Period, page: PageRequest
) -> Page[Reading]:
    """Return a page of the readings that were taken of a participant in a period."""
    query = select(Reading).filter_by(participant_id=participant.id)
    query = query.where(period.holds(Reading.taken_at))
    return paginate(work, query, page, Reading.taken_at, Reading.id)


def _checked_values(taken_at: datetime, bac: float, source: Source) -> dict[str, Any]:
    check_clock("taken_at", taken_at)
    if bac > MAX_READING_BAC:
        raise InvalidError(
            f"bac is {bac:g}, but it is in g/dL and cannot be over {MAX_READING_BAC}."
            " A BAC of 0.08%, 0.8 g/L or 80 mg/dL is written 0.08."
        )
    if bac < (MIN_ANKLE_READING if source == "transdermal" else 0):
        raise InvalidError(f"bac is {bac:g}, and cannot be negative.")
    return {"taken_at": taken_at, "bac": bac, "source": source}


def _same(
    work: UnitOfWork, participant: Participant, taken_at: datetime, source: Source
) -> Reading | None:
    same = select(Reading).filter_by(taken_at=taken_at, source=source)
    return next(iter(facts.lock_and_find(work, participant, same)), None)
