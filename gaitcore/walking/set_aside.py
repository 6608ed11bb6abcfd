"""Set aside the walking that cannot be compared with a baseline, and say why.

Sober people walk unevenly on stairs, in turns, when they stop, and while they handle the phone.
Irregularity itself is never a reason, since staggering is what Swaylog looks for. Nothing here
depends on a baseline, so the same signal is always cut in the same places.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gaitcore.numerics.arrays import (
    RATE_HZ,
    Bools,
    Floats,
    Ints,
    extended,
    length,
    pieces,
    runs,
    sliding,
)
from gaitcore.signals.body_frame import BLOCK, BLOCK_RATE_HZ
from gaitcore.signals.quality import is_poor
from gaitcore.signals.resampling import WINDOW
from gaitcore.walking.classifier import Classifier
from gaitcore.walking.course import REACH, Course
from gaitcore.walking.reasons import Reason
from gaitcore.walking.stairs import on_stairs, shipped_stairs_classifier, stairs_evidence
from gaitcore.walking.walks import Walk

_SHARP_TURN_RAD = np.radians(170)
"""Within three seconds. Someone who staggers also veers, so an ordinary corner is scored."""
_HANDLING_RAD = np.radians(22)
"""The change of the phone's resting tilt within two seconds."""
_TURNED_OVER_RAD = np.radians(35)
"""The same. No stairs tilt a phone so far, whatever the network makes of it."""
_STOPPED_SHARE = 0.3
"""Of the strongest movement within five seconds. Under it, the walker has all but stopped."""
_MIN_PIECE_S = 10.0
"""A shorter piece that faults have cut out of a walk is too little to judge the walk by."""
_MAX_DROPOUT_S = 6.0
"""A longer silence is taken for a planned pause in recording, and not a fault."""

_SAMPLES_AT_ONCE = 30_000


class Stretch(NamedTuple):
    """Up to ten minutes of a walk, with what is needed to judge it."""

    course: Course
    own: slice
    """Its own blocks in the course, which also holds some of the neighbouring stretches."""
    centres: Ints
    """The middle sample of each of its windows."""
    evidence: dict[str, Floats]


def split_walks(walks: list[Walk], stairs: Classifier | None = None) -> list[Walk]:
    """Cut walks into parts, and give a reason to each part that cannot be compared.

    The parts cover their walk without gaps, and hold all of its steps.
    """
    classifier = stairs or shipped_stairs_classifier()
    return [part for walk in walks for part in _parts(walk, _marks(walk, classifier))]


def stretches_of(walk: Walk) -> Iterator[Stretch]:
    """Work through a walk in stretches, which bounds the memory that a long one takes."""
    starts = walk.evidence.starts
    for own, padded, inner in pieces(walk.stop - walk.start, _SAMPLES_AT_ONCE, REACH):
        course = Course.of(walk.motion, slice(walk.start + padded.start, walk.start + padded.stop))
        rows = slice(*starts.searchsorted(np.add([own.start, own.stop], walk.start - WINDOW // 2)))
        evidence = {name: values[rows] for name, values in walk.evidence.measures.items()}
        evidence |= stairs_evidence(walk.motion, course, starts[rows])
        blocks = slice(inner.start // BLOCK, inner.stop // BLOCK)
        yield Stretch(course, blocks, starts[rows] + WINDOW // 2, evidence)


def _marks(walk: Walk, stairs: Classifier) -> dict[Reason, Bools]:
    """Return which blocks of a walk each reason holds for. The weightier reasons come first."""
    centres, log_odds, by_rule = [], [], []
    for stretch in stretches_of(walk):
        centres.append(stretch.centres)
        log_odds.append(stairs.log_odds(stretch.evidence))
        rules: tuple[Callable[[Course], Bools], ...] = (
            _is_turning,
            _is_handled,
            _is_turned_over,
            _is_stopping,
            partial(_is_poorly_sampled, walk=walk),
        )
        by_rule.append([rule(stretch.course)[stretch.own] for rule in rules])
    turning, handled, turned_over, stopping, poor = np.hstack(by_rule)
    middles = walk.start + BLOCK * (np.arange(len(turning)) + 0.5)
    climbing = np.zeros(len(middles), dtype=bool)
    if len(windows := np.concatenate(centres)):
        climbing = np.interp(middles, windows, on_stairs(np.concatenate(log_odds))) > 0.5
    if not walk.motion.segment.has_gravity:  # the tilt is then a guess
        handled[:] = turned_over[:] = False
    return {
        "poor_signal": _with_short_pieces(poor, walk),
        "stairs": climbing & ~turned_over,
        "turning": turning,
        "handling": handled | (climbing & turned_over),
        "starting_or_stopping": stopping,
    }


def _is_turning(course: Course) -> Bools:
    turned_rad = _around(course.turning_rad_s, 1.4).sum(axis=0) / BLOCK_RATE_HZ
    return _widened(np.abs(turned_rad) > _SHARP_TURN_RAD, 1.0)


def _is_handled(course: Course) -> Bools:
    return _widened(_tilt_change(course) > _HANDLING_RAD, 0.6)


def _is_turned_over(course: Course) -> Bools:
    return _widened(_tilt_change(course) > _TURNED_OVER_RAD, 3.0)


def _tilt_change(course: Course) -> Floats:
    reach = round(BLOCK_RATE_HZ)
    up = extended(course.up, reach)
    return length(up[2 * reach :] - up[: -2 * reach])


def _is_stopping(course: Course) -> Bools:
    strongest = _around(course.force_m_s2, 2.4).max(axis=0)
    return _widened(course.force_m_s2 < _STOPPED_SHARE * strongest, 0.6)


def _is_poorly_sampled(course: Course, walk: Walk) -> Bools:
    segment = walk.motion.segment
    middles = course.first + BLOCK * (np.arange(len(course.up)) + 0.5)
    return is_poor(segment, segment.start_s + middles / RATE_HZ)


def _with_short_pieces(poor: Bools, walk: Walk) -> Bools:
    """Also mark the short pieces of a walk that lie between poor signals or dropouts."""
    before_s, after_s = walk.motion.segment.silences_s
    cut_at_start = before_s < _MAX_DROPOUT_S and walk.start < 2 * RATE_HZ
    cut_at_end = after_s < _MAX_DROPOUT_S and walk.stop > len(walk.motion.bounce) - 2 * RATE_HZ
    for first, stop in runs(~poor).tolist():
        is_cut = (first > 0 or cut_at_start) and (stop < len(poor) or cut_at_end)
        poor[first:stop] = is_cut and stop - first < _MIN_PIECE_S * BLOCK_RATE_HZ
    return poor


def _around(values: Floats, reach_s: float) -> Floats:
    """Return each block's value with those within a reach of it: (neighbours, blocks)."""
    reach = round(reach_s * BLOCK_RATE_HZ)
    return sliding(extended(values, reach), len(values))


def _widened(marked: Bools, by_s: float) -> Bools:
    if not marked.any():
        return marked
    return np.asarray(_around(marked.astype(np.float32), by_s).any(axis=0))


def _parts(walk: Walk, marks: dict[Reason, Bools]) -> Iterator[Walk]:
    """Cut a walk where the marks begin and end.

    Walking between two marks that is too short to score goes with them. A stretch that is set
    aside takes the reason that holds for most of it.
    """
    aside = np.any(list(marks.values()), axis=0)

    def part(first: int, stop: int) -> Walk:
        end = walk.stop if stop == len(aside) else walk.start + stop * BLOCK + 1
        return walk.part(walk.start + first * BLOCK, end)

    if not aside.any():
        yield walk
        return
    for first, stop in runs(~aside).tolist():
        aside[first:stop] = not part(first, stop).is_long_enough
    edges = np.unique([0, *runs(aside).ravel(), len(aside)]).tolist()
    for first, stop in pairwise(edges):
        reason = (
            max(marks, key=lambda each: marks[each][first:stop].sum()) if aside[first] else None
        )
        yield replace(part(first, stop), set_aside=reason)
