"""Store and load the samples of wrist sensors, which stay in their own unit of µg/L."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from sqlalchemy import Select, select

from gaitcore.dose.wrist import WristLevels
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Bools, Floats
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError
from services.study.infra.paging import count_of
from services.study.infra.times import Period, moment
from services.study.people.consents import lapses_of
from services.study.people.revisions import request_revision
from services.study.tables import Participant, WristDay

_DAY_S = 86_400


def add_samples(work: UnitOfWork, participant: Participant, samples: Floats) -> int:
    """Store rows of Unix time, µg/L and °C (or NaN). Returns how many of their times are new.

    A sample replaces an earlier one with the same time.
    """
    if (lapsed := spans.contain(lapses_of(participant), samples[:, 0])).any():
        first = moment(samples[lapsed, 0].min())
        raise ConflictError(f"The participant had no consent in force at {first:%F %R} UTC.")
    locks.lock_labels(work, participant)
    new, day_starts_s = 0, samples[:, 0] // _DAY_S * _DAY_S
    for start_s in np.unique(day_starts_s).tolist():
        key = {"participant_id": participant.id, "start": moment(start_s)}
        day = work.session.scalar(select(WristDay).filter_by(**key)) or WristDay(**key, samples=b"")
        stored = _unpack(day.samples)
        both = np.vstack([samples[day_starts_s == start_s], stored])
        merged = both[np.unique(both[:, 0], return_index=True)[1]]
        new += len(merged) - len(stored)
        day.samples = _pack(merged)
        work.session.add(day)
    request_revision(work, participant, moment(samples[:, 0].min()))
    work.session.flush()
    return new


def delete_samples(work: UnitOfWork, participant: Participant, period: Period) -> None:
    """Delete a participant's samples in a period."""
    locks.lock_labels(work, participant)
    for day in work.session.scalars(_days(participant, period)).all():
        samples = _unpack(day.samples)
        if len(kept := samples[~_within(samples, period)]):
            day.samples = _pack(kept)
        else:
            work.session.delete(day)
        request_revision(work, participant, day.start)


def count_days(work: UnitOfWork, participant: Participant) -> int:
    """Return on how many days, in UTC, a participant has samples."""
    return count_of(work, _days(participant, Period()))


def iter_samples(work: UnitOfWork, participant: Participant, period: Period) -> Iterator[Floats]:
    """Yield a period's samples a day at a time, as rows of Unix time, µg/L and °C."""
    query = _days(participant, period).with_only_columns(WristDay.samples)
    for packed in work.session.scalars(query).all():
        samples = _unpack(packed)
        yield samples[_within(samples, period)]


def load_levels(work: UnitOfWork, participant: Participant, period: Period) -> WristLevels:
    """Return a period's samples, summarised over intervals of a few minutes."""
    samples = np.vstack([np.empty((0, 3)), *iter_samples(work, participant, period)])
    if len(samples):  # a lapse of consent may have been recorded after them
        samples = samples[~spans.contain(lapses_of(participant), samples[:, 0])]
    return WristLevels.of(*samples.T)


def _days(participant: Participant, period: Period) -> Select[WristDay]:
    overlapping = Period(period.start and period.start - timedelta(days=1), period.end)
    theirs = select(WristDay).filter_by(participant_id=participant.id)
    return theirs.where(overlapping.holds(WristDay.start)).order_by(WristDay.start)


def _within(samples: Floats, period: Period) -> Bools:
    start_s = period.start.timestamp() if period.start else -np.inf
    end_s = period.end.timestamp() if period.end else np.inf
    return (samples[:, 0] >= start_s) & (samples[:, 0] < end_s)


def _pack(samples: Floats) -> bytes:
    return samples.astype("<f8").tobytes()


def _unpack(packed: bytes) -> Floats:
    return np.frombuffer(packed, "<f8").reshape(-1, 3)
