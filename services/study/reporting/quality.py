"""How much usable data a participant's phone and reports have given."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np
from sqlalchemy import BindParameter, bindparam, select

from gaitcore.dose.days import day_of, day_span_s
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.faults import Fault
from services.study.collectors.beiwe.status import AppStatus, current_status
from services.study.drinking.labels import load_labeller
from services.study.estimates.baselines import sober_walks
from services.study.estimates.stored_baselines import stored_members
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, as_spans, epoch_s, in_bounds, now
from services.study.ingest.phone_health import (
    PhoneHealth,
    has_signal_fault,
    phone_health_of,
)
from services.study.people.lapses import lapses_for_motion
from services.study.tables import Batch, DrinkReport, Participant, Walk

BaselineState = Literal["none", "partial", "ready"]

BASELINE_READY_S = 120

_MIN_GAP_S = 1800

_WHO: BindParameter[Any] = bindparam("participant")
_START: BindParameter[Any] = bindparam("start")
_END: BindParameter[Any] = bindparam("end")
_SIGNAL = select(Batch.sample_rate_hz, Batch.coverage).where(
    Batch.participant_id == _WHO,
    ~Batch.clock_assumed,
    Batch.coverage.is_not(None),
    Batch.signal_seconds > 0,
    Batch.end >= _START,
    Batch.start < _END,
)
_WALKS = select(epoch_s(Walk.start), epoch_s(Walk.end), Walk.set_aside.is_(None)).where(
    Walk.participant_id == _WHO, ~Walk.clock_assumed, in_bounds(Walk.start)
)
_TROUBLES = select(Batch.received_at, Batch.status, Batch.faults).where(
    Batch.participant_id == _WHO,
    (Batch.status == "rejected") | has_signal_fault(),
    in_bounds(Batch.received_at),
)
_REPORTS = select(DrinkReport.day, DrinkReport.kind).where(
    DrinkReport.participant_id == _WHO,
    DrinkReport.day.between(_START, _END),
    (DrinkReport.kind == "hourly") | DrinkReport.day_was_over,
)


@dataclass(frozen=True)
class DayQuality:
    """How much signal, walking and reporting one drinking day has.

    Nothing is expected of a day that is not `in_period`, so it has no gaps.
    """

    date: date
    hours_covered: int
    recorded_minutes: float
    walking_minutes: float
    scored_minutes: float
    sample_rate_hz: float | None
    gaps: int
    longest_gap_hours: float
    rejected_batches: int
    faulty_batches: int
    faults: list[Fault]
    baseline: BaselineState
    report_answered: bool
    hourly_reports: int
    in_period: bool


@dataclass(frozen=True)
class Quality:
    """The health of a participant's phone, and the quality of their data day by day."""

    participant: Participant
    phone: PhoneHealth
    days: list[DayQuality]
    app: AppStatus | None


def quality_of(work: UnitOfWork, participant: Participant, days: Days) -> Quality:
    """Return the quality of a participant's data over a range of days."""
    zone = participant.zone
    during = {"participant": participant.id, **days.period(zone).bounds}
    batches: Sequence[Any] = work.session.execute(_SIGNAL, during).all()
    signal = as_spans((span.lower, span.upper) for b in batches for span in b.coverage)
    signal = spans.subtract(signal, lapses_for_motion(participant))
    ends = [(it[0].lower.timestamp(), it[-1].upper.timestamp(), hz) for hz, it in batches if hz]
    rates = np.reshape(ends, (-1, 3))
    walks = np.reshape([*map(tuple, work.session.execute(_WALKS, during))], (-1, 3))
    walking, scored = spans.union(walks[:, :2]), spans.union(walks[walks[:, 2] == 1, :2])
    rejected: Counter[date] = Counter()
    faults: dict[date, list[list[Fault]]] = defaultdict(list)
    for time, status, codes in work.session.execute(_TROUBLES, during):
        day = day_of(time.timestamp(), zone)
        if status == "rejected":
            rejected[day] += 1
        if codes:
            faults[day].append(codes)
    on_days = during | {"start": days.first, "end": days.last}
    answered = Counter(map(tuple, work.session.execute(_REPORTS, on_days)))
    sober_s = _sober_spans(work, participant, days)
    shortest_gap_s = max(_MIN_GAP_S, 2 * participant.study.sample_every_s)

    def of_day(day: date) -> DayQuality:
        start_s, end_s = day_span_s(day, zone)
        covered = _clipped(signal, start_s, end_s)
        until_s = min(end_s, max(now().timestamp(), start_s, *covered[-1:, 1]))
        gaps_s = np.r_[covered[:, 0], until_s] - np.r_[start_s, covered[:, 1]]
        gaps_s *= (in_period := participant.takes_part_on(day))
        hours_s = np.arange(start_s, end_s, 3600)
        their_rates = rates[(rates[:, 1] > start_s) & (rates[:, 0] < end_s), 2]
        known_s = np.diff(_clipped(sober_s, 0, end_s)).sum()
        return DayQuality(
            date=day,
            hours_covered=sum(len(_clipped(covered, hour, hour + 3600)) > 0 for hour in hours_s),
            recorded_minutes=_minutes(covered),
            walking_minutes=_minutes(_clipped(walking, start_s, end_s)),
            scored_minutes=_minutes(_clipped(scored, start_s, end_s)),
            sample_rate_hz=round(float(np.median(their_rates)), 1) if len(their_rates) else None,
            gaps=int((gaps_s > shortest_gap_s).sum()),
            longest_gap_hours=round(float(gaps_s.max()) / 3600, 1),
            rejected_batches=rejected[day],
            faulty_batches=len(faults[day]),
            faults=sorted({fault for of_batch in faults[day] for fault in of_batch}),
            baseline=_baseline_state(known_s),
            report_answered=bool(answered[day, "daily"]),
            hourly_reports=answered[day, "hourly"],
            in_period=in_period,
        )

    health, app = phone_health_of(work, participant, now()), current_status(work, participant)
    return Quality(participant, health, list(map(of_day, days)), app)


def baseline_now(work: UnitOfWork, participant: Participant) -> BaselineState:
    """Return how far a participant's baseline has got."""
    today = day_of(now().timestamp(), participant.zone)
    return _baseline_state(spans.seconds(_sober_spans(work, participant, Days(today, today))))


def _sober_spans(work: UnitOfWork, participant: Participant, days: Days) -> Floats:
    """Return the times of the participant's baseline walks, or of enough of them for these days."""
    zone, sober = participant.zone, stored_members(work, participant, "passive")
    first_end_s = day_span_s(days.first, zone)[1]
    if (
        sum(each.end_s - each.start_s for each in sober if each.end_s < first_end_s)
        < BASELINE_READY_S
    ):
        today = day_of(now().timestamp(), zone)
        sober = sober_walks(work, participant, load_labeller(work, participant), "passive", today)
    return spans.union(np.reshape([(walk.start_s, walk.end_s) for walk in sober], (-1, 2)))


def _baseline_state(sober_s: float) -> BaselineState:
    if sober_s >= BASELINE_READY_S:
        return "ready"
    return "partial" if sober_s else "none"


def _clipped(spans_s: Floats, start_s: float, end_s: float) -> Floats:
    return np.clip(spans_s[(spans_s[:, 1] > start_s) & (spans_s[:, 0] < end_s)], start_s, end_s)


def _minutes(spans_s: Floats) -> float:
    return round(float(np.diff(spans_s).sum()) / 60, 1)
