"""Carry a batch's `baseline` flag over to its walks, and let staff overrule it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy.dialects.postgresql.ranges import MultiRange

from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.recording import MAX_GAP_S
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import as_ranges, as_spans
from services.study.ingest.walks import dated_walks, seconds_of, spans_of
from services.study.people import facts
from services.study.people.revisions import request_revision
from services.study.pipeline.neighbours import (
    CONTEXT_S,
    REACH_S,
    Neighbours,
    coverage_of,
    neighbours_of,
    walks_of,
)
from services.study.tables import Batch, Participant, Walk


class Flagged(NamedTuple):
    """The time that was sent or marked as sober, and the time that staff marked as not."""

    sober_s: Floats
    cleared_s: Floats


def set_flag(work: UnitOfWork, caller: Caller, batch: Batch, *, baseline: bool) -> None:
    """Put a batch's walks in the baseline or take them out, at the request of staff."""
    locks.lock_participant(work, batch.participant)
    locks.lock_row(work, batch)
    if (batch.baseline, batch.baseline_by_staff, batch.kept_out) != (baseline, True, None):
        _keep_former(work, caller, batch, batch.start, batch.end, bool(batch.kept_out))
        batch.baseline, batch.baseline_by_staff, batch.kept_out = baseline, True, None
        mark_walks(work, neighbours_of(work, batch))


def take_out(
    work: UnitOfWork, caller: Caller, participant: Participant, walks: Sequence[Walk]
) -> None:
    """Take single walks out of a locked participant's baseline, at the request of staff.

    Their times are kept with the batches, so they stay out when those are analysed again.
    """
    for walk in _changing(work, caller, participant, walks, kept_out=True):
        walk.baseline, walk.kept_out = False, True
        for batch in _batches_of(work, walk):
            batch.kept_out = as_ranges(spans.union(_kept_out_s([batch]), spans_of([walk])))


def put_back(
    work: UnitOfWork, caller: Caller, participant: Participant, walks: Sequence[Walk]
) -> None:
    """Undo `take_out`. The walks then count if they were sent as sober or are labelled so."""
    for walk in _changing(work, caller, participant, walks, kept_out=False):
        walk.kept_out = False
        for batch in _batches_of(work, walk):
            left_s = spans.subtract(_kept_out_s([batch]), spans_of([walk]))
            batch.kept_out = as_ranges(left_s) if len(left_s) else None
    for batch in {walk.batch for walk in walks}:
        mark_walks(work, neighbours_of(work, batch))


def kept_out_after(batch: Batch, shift: timedelta) -> MultiRange[datetime] | None:
    """Return the times that staff took out of a batch, once its recording has moved in time."""
    return as_ranges(_kept_out_s([batch]) + shift.total_seconds()) or None


def inherit_flags(batch: Batch, undated: Batch) -> None:
    """Give a batch what was decided about its undated copy, unless staff decided about it too."""
    assert batch.start
    assert undated.start
    batch.on_purpose |= undated.on_purpose
    batch.kept_out = batch.kept_out or kept_out_after(undated, batch.start - undated.start)
    if not batch.baseline_by_staff and (undated.baseline or undated.baseline_by_staff):
        batch.baseline, batch.baseline_by_staff = undated.baseline, undated.baseline_by_staff


def mark_walks(work: UnitOfWork, neighbours: Neighbours) -> None:
    """Give each walk near a batch the flag of the batches that it mostly lies in.

    Where two cover the same walk, one that staff cleared outranks one that was sent as sober.
    """
    batch = neighbours.batch
    if not batch.coverage:
        return
    if batch.clock_assumed:
        same = [each for each in (batch, *neighbours.copies) if each.clock_assumed]
        sober, cleared = any(each.baseline for each in same), any(map(_is_cleared, same))
        marks = [
            (walk, sober, cleared or _lies_mostly_in(walk, _kept_out_s(same)))
            for walk in walks_of(work, same)
            if not walk.set_aside
        ]
    else:
        region = spans.widen(coverage_of([batch]), REACH_S + 2 * CONTEXT_S)
        sober_s, cleared_s = flagged_near(neighbours, region)
        if not (len(sober_s) or len(cleared_s)):
            return
        near = dated_walks(batch.participant, region).filter_by(task=batch.task, set_aside=None)
        marks = [
            (walk, _lies_mostly_in(walk, sober_s), _lies_mostly_in(walk, cleared_s))
            for walk in work.session.scalars(near)
        ]
    before = [(walk.baseline, walk.kept_out) for walk, _, _ in marks]
    for walk, sober, cleared in marks:
        walk.baseline, walk.kept_out = sober and not cleared, cleared
    if before != [(walk.baseline, walk.kept_out) for walk, _, _ in marks]:
        request_revision(work, batch.participant)


def flagged_near(neighbours: Neighbours, region: Floats) -> Flagged:
    """Return the flagged time around a region, for walks of a batch's task."""
    near = neighbours.within(spans.widen(region, 2 * CONTEXT_S))
    found = [each for each in near if each.task == neighbours.batch.task]
    cleared_s = spans.union(_bridged([*filter(_is_cleared, found)]), _kept_out_s(found))
    return Flagged(_bridged([each for each in found if each.baseline]), cleared_s)


def _changing(
    work: UnitOfWork,
    caller: Caller,
    participant: Participant,
    walks: Sequence[Walk],
    *,
    kept_out: bool,
) -> list[Walk]:
    """Return the walks that a decision changes, and record it in the history."""
    changing = [walk for walk in walks if walk.kept_out != kept_out]
    if changing:
        start, end = min(walk.start for walk in changing), max(walk.end for walk in changing)
        _keep_former(work, caller, changing[0].batch, start, end, not kept_out)
        request_revision(work, participant)
    return changing


def _keep_former(
    work: UnitOfWork,
    caller: Caller,
    batch: Batch,
    start: datetime | None,
    end: datetime | None,
    kept_out: bool,
) -> None:
    values = {"start": start, "end": end, "baseline": batch.baseline, "kept_out": kept_out}
    former = facts.Former(values, start, end)
    facts.keep(work, caller, batch.participant, "baseline", batch.id, former)


def _batches_of(work: UnitOfWork, walk: Walk) -> list[Batch]:
    """Return the batches that hold some of a walk's signal."""
    if walk.clock_assumed:
        return [walk.batch]
    near = neighbours_of(work, walk.batch).within(spans_of([walk]))
    return [each for each in near if each.task == walk.task]


def _kept_out_s(batches: Sequence[Batch]) -> Floats:
    return as_spans((span.lower, span.upper) for each in batches for span in each.kept_out or ())


def _is_cleared(batch: Batch) -> bool:
    return batch.baseline_by_staff and not batch.baseline


def _bridged(batches: Sequence[Batch]) -> Floats:
    """Return the time that batches cover, without the gaps between one and the next."""
    return spans.bridge(coverage_of(batches), MAX_GAP_S)


def _lies_mostly_in(walk: Walk, spans_s: Floats) -> bool:
    return spans.seconds(spans.subtract(spans_of([walk]), spans_s)) <= seconds_of([walk]) / 2
