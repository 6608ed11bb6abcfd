"""Breath, blood, ankle and goggle readings."""

from datetime import datetime

from sqlalchemy import Row, select

from gaitcore.dose import Source
from gaitcore.dose.labels import MAX_READING_BAC
from gaitcore.numerics import spans
from services.study.access.permissions import Caller
from services.study.drinking import corrections
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import Period, check_clock
from services.study.people import consents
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
) -> tuple[Reading, bool]:
    """Store a reading. Returns it, and whether it is new.

    A second reading with the same time and source corrects the first.
    """
    earlier = _check_and_find_duplicate(work, participant, taken_at, bac, source)
    reading = earlier or Reading(participant=participant)
    corrections.save(work, caller, reading, {"taken_at": taken_at, "bac": bac, "source": source})
    return reading, earlier is None


def correct_reading(
    work: UnitOfWork,
    caller: Caller,
    reading: Reading,
    taken_at: datetime,
    bac: float,
    source: Source,
) -> None:
    """Change a reading, unless another already has the new time and source."""
    corrections.lock(work, reading)
    duplicate = _check_and_find_duplicate(work, reading.participant, taken_at, bac, source)
    if duplicate and duplicate is not reading:
        raise ConflictError(
            f"Reading {duplicate.id} has the same time and source. Correct that one."
        )
    corrections.save(work, caller, reading, {"taken_at": taken_at, "bac": bac, "source": source})


def readings_that_count(
    work: UnitOfWork, participant: Participant, period: Period
) -> list[Row[datetime, float, Source]]:
    """Return the time, BAC and source of a period's readings, in order.

    Those in a lapse of consent that was recorded after them are left out.
    """
    query = select(Reading.taken_at, Reading.bac, Reading.source)
    query = query.filter_by(participant_id=participant.id).where(period.holds(Reading.taken_at))
    rows = work.session.execute(query.order_by(Reading.taken_at, Reading.source)).all()
    if not (rows and len(lapses_s := consents.lapses_of(participant))):
        return list(rows)
    return [row for row in rows if not spans.holds(lapses_s, row[0].timestamp())]


def list_readings(
    work: UnitOfWork, participant: Participant, period: Period, page: PageRequest
) -> Page[Reading]:
    """Return a page of the readings that were taken of a participant in a period."""
    query = select(Reading).filter_by(participant_id=participant.id)
    query = query.where(period.holds(Reading.taken_at))
    return paginate(work, query, page, Reading.taken_at, Reading.id)


def _check_and_find_duplicate(
    work: UnitOfWork, participant: Participant, taken_at: datetime, bac: float, source: Source
) -> Reading | None:
    """Check a reading's values, take the label lock, and find any with that time and source."""
    check_clock("taken_at", taken_at)
    consents.check_consented(participant, taken_at)
    if bac > MAX_READING_BAC:
        raise InvalidError(
            f"bac is {bac:g}, but it is in g/dL and cannot be over {MAX_READING_BAC}."
            " A BAC of 0.08%, 0.8 g/L or 80 mg/dL is written 0.08."
        )
    if bac < (MIN_ANKLE_READING if source == "transdermal" else 0):
        raise InvalidError(f"bac is {bac:g}, and cannot be negative.")
    locks.lock_labels(work, participant)
    same = {"participant_id": participant.id, "taken_at": taken_at, "source": source}
    return work.session.scalar(select(Reading).filter_by(**same))
