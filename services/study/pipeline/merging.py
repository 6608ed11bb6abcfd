"""Fit a batch's walking into what is already stored, so that each moment counts once.

The signal around a batch is joined with the same phone's other batches and analysed again, and
the walks found there replace the stored ones. Signals of two phones are never spliced: where
both felt the same walk, the first to be analysed stands.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from gaitcore import Recording, RecordingError
from gaitcore.analysis import measure
from gaitcore.features import MeasuredWalk
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.joining import join, new_seconds
from gaitcore.signals.recording import MAX_GAP_S
from services.study.estimates.predictions import remove_walks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import as_spans
from services.study.ingest import recordings
from services.study.ingest.walks import (
    at_stored_precision,
    new_set_aside,
    new_walk,
    refresh_walk,
    same_features,
    seconds_of,
    spans_of,
    stored_walks,
)
from services.study.people.revisions import request_revision
from services.study.pipeline.baseline_flags import flagged_near, inherit_flags
from services.study.pipeline.neighbours import (
    CONTEXT_S,
    REACH_S,
    Neighbours,
    coverage_of,
    walks_of,
)
from services.study.tables import Batch, Walk

_SAME_EDGE = timedelta(seconds=0.05)
"""In a new analysis, a walk whose edges moved less than this is the same walk."""


class Merge:
    """The merging of one batch's walks into those that are stored for its participant.

    `again` is for a batch that was merged before, and is now being reanalysed. After `run`,
    `added_s` is the walking time gained, and `warnings` holds what to tell the sender. The walks
    are then in the session, but not yet scored.
    """

    def __init__(self, work: UnitOfWork, neighbours: Neighbours, *, again: bool) -> None:
        self._work, self._batch, self._again = work, neighbours.batch, again
        self.neighbours = neighbours
        self._loaded: dict[datetime, Recording] = {}
        self._measured: dict[Walk, MeasuredWalk] = {}
        self.new_walks: dict[Walk, MeasuredWalk] = {}
        """Those that are not set aside, with their measurements."""
        self.in_new_context: list[Walk] = []
        """Stored walks that turn out to lie in a longer bout, or among more walking."""
        self.added_s = 0.0
        self.warnings: list[str] = []
        self.displaced: set[Batch] = set()
        """Batches that lost a walk to a guided one, and have to find what is left of it."""

    def run(self, recording: Recording) -> None:
        """Find the walks in the batch's recording, and merge them with the stored ones."""
        batch, copies = self._batch, self.neighbours.copies
        if not batch.clock_assumed:
            for copy in [copy for copy in copies if copy.clock_assumed]:  # its time is now known
                remove_walks(self._work, walks_of(self._work, [copy]), keep_predictions=False)
                inherit_flags(batch, copy)
            if any(not copy.clock_assumed and _lie_apart(copy, recording) for copy in copies):
                self.warnings.append(
                    "The same samples were also sent for another time. Both stand."
                )
            if batch.task == "tandem":
                self._run_tandem(recording)
            else:
                self._run_dated(recording)
        elif any(not copy.clock_assumed for copy in copies) or walks_of(self._work, copies):
            self.warnings.append("The same samples arrived in another batch, and count once.")
        else:  # its place in time is a guess, so it has no neighbours
            found = self._find([recording], recording.accelerometer.spans_s)
            self._replace(walks_of(self._work, [batch]), found)

    def _run_tandem(self, recording: Recording) -> None:
        """Merge a guided walk, which stands alone and replaces passive walks at its time."""
        found = self._find([recording], recording.accelerometer.spans_s)
        stored = stored_walks(self._work, self._batch.participant, spans_of(found))
        if any(walk.task == "tandem" and walk.batch_id != self._batch.id for walk in stored):
            self.warnings.append("Another batch holds a guided walk at this time, and that stands.")
        else:
            passive = [walk for walk in stored if walk.task == "passive"]
            for walk in passive:
                walk.batch.walking_seconds = (walk.batch.walking_seconds or 0) - seconds_of([walk])
                request_revision(self._work, walk.participant, walk.start)
            self.displaced = {walk.batch for walk in passive}
            remove_walks(self._work, passive, keep_predictions=self._again)
            self._replace(walks_of(self._work, [self._batch]), found)

    def _run_dated(self, recording: Recording) -> None:
        """Merge a passive recording whose time is known, joined with the phone's adjacent ones."""
        work, batch, region = self._work, self._batch, recording.spans_s
        touching = self._of_same_phone(spans.widen(region, MAX_GAP_S))
        before = [b for b in touching if not self._again or b.received_at < batch.received_at]
        if not self._adds_signal(recording, list(self._load(before).values())):
            return
        if touching and not self._again:
            region = spans.widen(region, REACH_S)
        stored = stored_walks(work, batch.participant, region)
        old = [w for w in stored if w.task == "passive" and w.batch.device_id == batch.device_id]
        old = [walk for walk in old if not walk.batch.raw_deleted_at]  # it cannot be found again
        others = [walk for walk in stored if walk not in old]
        signals, beside = [recording], list[Batch]()
        if touching:
            region = spans.union(region, spans_of(old))
            around = spans.widen(region, CONTEXT_S)
            parts = self._load(beside := self._of_same_phone(around))
            parts[batch.received_at] = recording
            signals = join([parts[arrival].within(around) for arrival in sorted(parts)])
        if others:
            self.warnings.append(
                "Walking that another device or a guided walk also covers counts once."
            )
        # In a new analysis, a long walk is cut where it was before, so that its parts live on.
        cuts = _seams(old) if self._again else spans.union()
        if touching:  # no part may be half sober
            edges = flagged_near(self.neighbours, region).sober_s.ravel()
            cuts = spans.union(cuts, np.column_stack([edges, edges]))
        wanted_s = spans.subtract(region, spans.union(spans_of(others), cuts))
        self._replace(old, self._find(signals, wanted_s, beside))

    def _of_same_phone(self, spans_s: Floats) -> list[Batch]:
        """Return the phone's other passive batches in the spans, whose bytes are still kept."""
        return [
            each
            for each in self.neighbours.within(spans_s)
            if each is not self._batch and each.device_id == self._batch.device_id
            if each.task == "passive" and not each.raw_deleted_at
        ]

    def _adds_signal(self, recording: Recording, before: list[Recording]) -> bool:
        """Return whether a recording covers time that those before it do not. Warns of overlap."""
        new_s = new_seconds(recording.accelerometer, [each.accelerometer for each in before])
        if (repeated_s := spans.seconds(recording.accelerometer.covered_s) - new_s) >= MAX_GAP_S:
            self.warnings.append(
                f"{repeated_s:,.0f} s of this batch cover a time that this device had already"
                " sent. The earlier samples stand, and count once."
            )
        return new_s + new_seconds(recording.gyroscope, [each.gyroscope for each in before]) > 0

    def _load(self, batches: list[Batch]) -> dict[datetime, Recording]:
        """Return the batches' recordings by time of arrival.

        A damaged one is left out, since it is no reason to reject the batch being merged.
        """
        for batch in [batch for batch in batches if batch.received_at not in self._loaded]:
            with suppress(RecordingError):
                self._loaded[batch.received_at] = recordings.load(self._work, batch).recording
        return {
            b.received_at: self._loaded[b.received_at]
            for b in batches
            if b.received_at in self._loaded
        }

    def _find(
        self, signals: list[Recording], region: Floats, beside: Sequence[Batch] = ()
    ) -> list[Walk]:
        """Return unsaved rows for the walks that the signals hold within a region.

        `beside` are the other batches that the signals were joined from.
        """
        rows: list[Walk] = []
        person = self._batch.participant.person
        asked = [each for each in (self._batch, *beside) if each.on_purpose]
        on_purpose_s = spans.bridge(coverage_of(asked), MAX_GAP_S)
        for signal in signals:
            found = measure(signal, person, self._batch.task, region, on_purpose_s)
            for walk in found.walks:
                rows.append(row := new_walk(walk, self._batch))
                self._measured[row] = at_stored_precision(walk)
            rows += [new_set_aside(part, self._batch) for part in found.set_aside]
            self.warnings += found.warnings
        return rows

    def _replace(self, old: Sequence[Walk], new: list[Walk]) -> None:
        """Store new walks in place of old ones.

        A walk that is found again unchanged keeps its row, and with it its prediction. One that has
        gained a late message or its gyroscope is a new walk.
        """
        self.added_s = seconds_of(new) - seconds_of(old)
        tolerance = _SAME_EDGE if self._again else timedelta(0)
        fresh, stale = [], sorted(old, key=lambda walk: walk.start)
        for walk in new:
            matches = (
                each
                for each in stale
                if max(abs(each.start - walk.start), abs(each.end - walk.end)) <= tolerance
                and each.set_aside == walk.set_aside
                and (self._again or same_features(each, walk))
            )
            if match := next(matches, None):
                if (match.bout_s, match.walking_share) != (walk.bout_s, walk.walking_share):
                    self.in_new_context.append(match)
                refresh_walk(match, walk)
                stale.remove(match)
            else:
                fresh.append(walk)
        remove_walks(self._work, stale, keep_predictions=self._again)
        self._work.session.add_all(fresh)
        self.new_walks = {walk: self._measured[walk] for walk in fresh if not walk.set_aside}


def _lie_apart(copy: Batch, recording: Recording) -> bool:
    """Return whether a batch with a recording's samples lacks some of that recording's time."""
    uncovered_s = spans.subtract(recording.main_sensor.spans_s, coverage_of([copy]))
    return spans.seconds(uncovered_s) > MAX_GAP_S


def _seams(walks: Sequence[Walk]) -> Floats:
    """Return the moments at which one part of a walk runs into the next, as spans of no length."""
    pairs = pairwise(sorted(walks, key=lambda walk: walk.start))
    return as_spans(
        (first.end, first.end) for first, then in pairs if then.start - first.end < _SAME_EDGE
    )
