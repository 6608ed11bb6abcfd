"""Fit a batch's walking into what is already stored, so that each moment counts once.

The signal around a batch is joined with the same phone's other batches and analysed again, and
the walks found there replace the stored ones. Signals of two phones are never spliced: where
both felt the same walk, the first to be analysed stands.
"""

from contextlib import suppress

from sqlalchemy import SQLColumnExpression, delete, select

from gaitcore import Recording, RecordingError, spans
from gaitcore.analysis import keep_walking
from gaitcore.arrays import Floats
from gaitcore.features import extract_features
from gaitcore.joining import SAME_MOMENT_S, join
from gaitcore.recording import MAX_GAP_S
from services.study import recordings
from services.study.backend import Work
from services.study.predictions import add_walks
from services.study.tables import Batch, Walk
from services.study.times import as_ranges, as_spans, moment
from services.study.walks import dated_walks, new_walk, seconds_of, spans_of

REACH_S = 180
"""How far into neighbouring batches the walks are found afresh."""

_CONTEXT_S = 15
"""Signal beyond that reach, which the detector needs to judge its edges."""


def merge(work: Work, batch: Batch, recording: Recording) -> tuple[float, list[str]]:
    """The seconds of walking that the batch adds, and warnings."""
    copies = work.session.scalars(
        select(Batch)
        .filter_by(participant_id=batch.participant_id, samples_digest=batch.samples_digest)
        .where(Batch.id != batch.id)
    ).all()
    if batch.clock_assumed and copies:
        return 0, ["The same samples arrived in an earlier batch, and count once."]
    if batch.clock_assumed:  # its place in time is a guess, so it has no neighbours
        walks, warnings = _find(batch, [recording], recording.accelerometer.spans_s)
        add_walks(work, batch.participant, walks)
        return seconds_of(walks), warnings
    for copy in copies:
        if copy.clock_assumed:  # now their time is known
            work.session.execute(delete(Walk).filter_by(batch_id=copy.id))
            batch.baseline |= copy.baseline
    return _merge_dated(work, batch, recording)


def mark_baseline(work: Work, batch: Batch) -> None:
    """Add to the baseline the walks near a batch that lie mostly in batches sent as sober."""
    if batch.clock_assumed:
        copies = select(Walk).join(Batch).where(Batch.samples_digest == batch.samples_digest)
        for walk in work.session.scalars(copies.where(Walk.participant_id == batch.participant_id)):
            walk.baseline |= batch.baseline
        return
    region = spans.widen(_coverage([batch]), REACH_S + 2 * _CONTEXT_S)
    sober = _coverage(_batches_in(work, batch, spans.widen(region, 2 * _CONTEXT_S), Batch.baseline))
    if len(sober):
        for walk in work.session.scalars(dated_walks(batch.participant, region)):
            outside_s = spans.seconds(spans.subtract(spans_of([walk]), sober))
            walk.baseline |= outside_s <= seconds_of([walk]) / 2


def _merge_dated(work: Work, batch: Batch, recording: Recording) -> tuple[float, list[str]]:
    region, warnings = recording.accelerometer.spans_s, []
    same_phone = (Batch.device_id == batch.device_id) & (Batch.id != batch.id)
    signals = [recording]
    if touching := _batches_in(work, batch, spans.widen(region, MAX_GAP_S), same_phone):
        known = spans.widen(_coverage(touching), SAME_MOMENT_S)
        new_s = spans.seconds(spans.subtract(region, known))
        if (repeated_s := recording.seconds - new_s) >= MAX_GAP_S or not new_s:
            warnings.append(
                f"{repeated_s:,.0f} s of this batch cover a time that this device had already"
                " sent. The earlier samples stand, and count once."
            )
        if not new_s:
            return 0, warnings
        region = spans.widen(region, REACH_S)
    stored = work.session.scalars(dated_walks(batch.participant, region)).all()
    old = [walk for walk in stored if walk.batch.device_id == batch.device_id]
    others = [walk for walk in stored if walk.batch.device_id != batch.device_id]
    if touching:
        region = spans.union(region, spans_of(old))
        around = spans.widen(region, _CONTEXT_S)
        neighbours = _read(work, _batches_in(work, batch, around, same_phone))
        signals = join([signal.within(around) for signal in (*neighbours, recording)])
    if others:
        warnings.append("Walking that another device of this participant also sent counts once.")
    new, notes = _find(batch, signals, spans.subtract(region, spans_of(others)))
    _replace(work, batch, old, new)
    return max(seconds_of(new) - seconds_of(old), 0), warnings + notes


def _find(batch: Batch, signals: list[Recording], region: Floats) -> tuple[list[Walk], list[str]]:
    walks: list[Walk] = []
    warnings: list[str] = []
    for signal in signals:
        found, notes = keep_walking(signal)
        inside = [part for walk in found for part in walk.within(region)]
        walks += [
            new_walk(walk, batch) for walk in extract_features(inside, batch.participant.person)
        ]
        warnings += notes
    return walks, warnings


def _replace(work: Work, batch: Batch, old: list[Walk], new: list[Walk]) -> None:
    """A walk that was found again as it stood keeps its row, and with it its prediction."""
    unchanged = {(w.start, w.end) for w in old} & {(w.start, w.end) for w in new}
    if stale := [walk.id for walk in old if (walk.start, walk.end) not in unchanged]:
        work.session.execute(delete(Walk).where(Walk.id.in_(stale)))
    add_walks(work, batch.participant, [w for w in new if (w.start, w.end) not in unchanged])


def _batches_in(
    work: Work, batch: Batch, spans_s: Floats, condition: SQLColumnExpression[bool]
) -> list[Batch]:
    """The person's analysed batches with a known time and samples in the spans, oldest first."""
    query = select(Batch).where(
        condition,
        Batch.participant_id == batch.participant_id,
        ~Batch.clock_assumed,
        Batch.end >= moment(spans_s[0, 0]),
        Batch.coverage.overlaps(as_ranges(spans_s)),
    )
    return list(work.session.scalars(query.order_by(Batch.received_at)))


def _coverage(batches: list[Batch]) -> Floats:
    return as_spans((span.lower, span.upper) for b in batches for span in b.coverage or ())


def _read(work: Work, batches: list[Batch]) -> list[Recording]:
    found = []
    for batch in batches:
        with suppress(RecordingError):  # a damaged neighbour is no reason to reject this batch
            found.append(recordings.load(work, batch).recording)
    return found
