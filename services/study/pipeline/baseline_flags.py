"""Carry a batch's `baseline` flag over to its walks, and let staff set or clear it."""

from collections.abc import Sequence
from typing import NamedTuple

from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.recording import MAX_GAP_S
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.ingest.walks import dated_walks, seconds_of, spans_of
from services.study.people.revisions import request_revision
from services.study.pipeline.neighbours import (
    CONTEXT_S,
    REACH_S,
    batches_in,
    copies_of,
    coverage_of,
    walks_of,
)
from services.study.tables import Batch, Walk


class Flagged(NamedTuple):
    """The time that was sent or marked as sober, and the time that staff marked as not."""

    sober_s: Floats
    cleared_s: Floats


def set_flag(work: UnitOfWork, batch: Batch, *, baseline: bool) -> None:
    """Put a batch's walks in the baseline or take them out, at the request of staff."""
    locks.lock_participant(work, batch.participant)
    locks.lock_row(work, batch)
    batch.baseline, batch.baseline_by_staff = baseline, True
    mark_walks(work, batch)


def mark_walks(work: UnitOfWork, batch: Batch) -> None:
    """Give each walk near a batch the flag of the batches that it mostly lies in.

    Where two cover the same walk, one that staff cleared outranks one that was sent as sober.
    """
    if not batch.coverage:
        return
    if batch.clock_assumed:
        same = [each for each in (batch, *copies_of(work, batch)) if each.clock_assumed]
        sober, cleared = any(each.baseline for each in same), any(map(_is_cleared, same))
        marks = [(walk, sober, cleared) for walk in walks_of(work, same) if not walk.set_aside]
    else:
        region = spans.widen(coverage_of([batch]), REACH_S + 2 * CONTEXT_S)
        sober_s, cleared_s = flagged_near(work, batch, region)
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


def flagged_near(work: UnitOfWork, batch: Batch, region: Floats) -> Flagged:
    """Return the flagged time around a region, for walks of a batch's task."""
    has_flag = (Batch.baseline | Batch.baseline_by_staff) & (Batch.task == batch.task)
    found = batches_in(work, batch, spans.widen(region, 2 * CONTEXT_S), has_flag)
    return Flagged(
        _bridged([each for each in found if each.baseline]), _bridged([*filter(_is_cleared, found)])
    )


def _is_cleared(batch: Batch) -> bool:
    return batch.baseline_by_staff and not batch.baseline


def _bridged(batches: Sequence[Batch]) -> Floats:
    """Return the time that batches cover, without the gaps between one and the next."""
    return spans.widen(spans.widen(coverage_of(batches), MAX_GAP_S / 2), -MAX_GAP_S / 2)


def _lies_mostly_in(walk: Walk, spans_s: Floats) -> bool:
    return spans.seconds(spans.subtract(spans_of([walk]), spans_s)) <= seconds_of([walk]) / 2
