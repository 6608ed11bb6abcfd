"""Set aside the walking that cannot be compared with a baseline, and say why.

Sober people walk unevenly on stairs, in turns, when they stop, and while they handle the phone.
Irregularity itself is never a reason, since staggering is what Swaylog looks for. Nothing here
depends on a baseline, so the same signal is always cut in the same places.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitcore.numerics.arrays import (
    RATE_HZ,
    Bools,
    Floats,
    Ints,
    length,
    pieces,
    runs,
    smooth,
)
from gaitcore.signals.body_frame import BLOCK, BLOCK_RATE_HZ
from gaitcore.signals.quality import is_poor
from gaitcore.signals.resampling import WINDOW
from gaitcore.walking.classifier import Classifier
from gaitcore.walking.flights import on_stairs
from gaitcore.walking.reasons import Reason
from gaitcore.walking.stairs import shipped_stairs_classifier, stairs_measures
from gaitcore.walking.trends import REACH, Trends
from gaitcore.walking.walks import Walk

_SHARP_TURN_RAD = np.radians(170)
"""A larger turn is set aside. Someone who staggers also veers, so an ordinary corner is scored."""

_TURN_RADIUS_S = 1.4
"""A turn is summed over this time to either side of a block: three seconds in all."""

_TURN_MARGIN_S = 1.0
"""The time before and after a sharp turn that is set aside with it."""

_TILT_RADIUS_S = 1.0
"""A change of the phone's resting tilt is measured over this time to either side of a block."""

_HANDLING_RAD = np.radians(22)
"""A larger change of tilt is handling, unless such changes are usual nearby."""

_HANDLING_OVER_USUAL = 3.0
"""Handling also tilts the phone this many times as far as is usual nearby, which a walker who sways
all the time does not."""

_USUAL_TILT_SIGMA_S = 8.0
"""The standard deviation of the Gaussian kernel that gives the usual change of tilt."""

_HANDLING_MARGIN_S = 0.6
"""The time before and after handling that is set aside with it."""

_TURNED_OVER_RAD = np.radians(35)
"""A larger change of tilt is always handling. No stairs tilt a phone so far."""

_TURNED_OVER_MARGIN_S = 3.0
"""Within this time of such a change, what the network takes for stairs is handling."""

_STOPPED_SHARE = 0.3
"""Under this share of the strongest movement nearby, the walker has all but stopped."""

_STOPPED_RADIUS_S = 2.4
"""The strongest movement is sought this far to either side of a block: five seconds in all."""

_STOPPED_MARGIN_S = 0.6
"""The time before and after a stop that is set aside with it."""

_MIN_PIECE_S = 10.0
"""A shorter piece that faults have cut out of a walk is too little to judge the walk by."""

_MAX_DROPOUT_S = 6.0
"""A longer silence is taken for a planned pause in recording, and not a fault."""

_NEAR_DROPOUT_S = 2
"""A walk that begins or ends this near a dropout was cut by it."""

_MIN_LEVEL_WALK_S = 50
"""Less walking than this may truly be all stairs, although it was taken on purpose."""

_MAX_STAIRS_SHARE_ON_PURPOSE = 0.5
"""If a larger share of the walking on purpose looks like stairs, it is the person's level gait."""

_SAMPLES_AT_ONCE = 30_000


class Stretch(NamedTuple):
    """Up to ten minutes of a walk, with its trends and the inputs of the network for stairs."""

    trends: Trends
    own: slice
    """The stretch's own blocks in `trends`, which also holds some of the neighbouring stretches."""
    centres: Ints
    """The middle sample of each of its windows."""
    measures: dict[str, Floats]


class _BlockFlags(NamedTuple):
    """Which of the conditions for setting aside hold in each block of a walk."""

    poor: Bools
    climbing: Bools
    turning: Bools
    handled: Bools
    turned_over: Bools
    stopping: Bools

    def marks(self) -> dict[Reason, Bools]:
        """Return which blocks each reason holds for. Earlier reasons win a tie."""
        return {
            "poor_signal": self.poor,
            "stairs": self.climbing & ~self.turned_over,
            "turning": self.turning,
            "handling": self.handled | (self.climbing & self.turned_over),
            "starting_or_stopping": self.stopping,
        }


def split_walks(
    walks: list[Walk], stairs: Classifier | None = None, *, on_purpose: bool = False
) -> list[Walk]:
    """Cut walks into parts, and give a reason to each part that cannot be compared.

    The parts cover their walk without gaps, and hold all of its steps. `on_purpose` says that the
    person was asked to walk on the level. If most of a long enough walk then looks like stairs,
    that is how they walk, and none of it is set aside as stairs.
    """
    classifier = stairs or shipped_stairs_classifier()
    flags = [_flag_blocks(walk, classifier) for walk in walks]
    if on_purpose and _is_level_gait(walks, flags):
        for each in flags:
            each.climbing[:] = False
    return [
        part for walk, each in zip(walks, flags, strict=True) for part in _parts(walk, each.marks())
    ]


def _is_level_gait(walks: list[Walk], flags: list[_BlockFlags]) -> bool:
    """Return whether too much of some walking on purpose looks like stairs to be stairs."""
    if sum(walk.seconds for walk in walks) < _MIN_LEVEL_WALK_S:
        return False
    return bool(np.hstack([each.climbing for each in flags]).mean() > _MAX_STAIRS_SHARE_ON_PURPOSE)


def stretches_of(walk: Walk) -> Iterator[Stretch]:
    """Work through a walk in stretches, which bounds the memory that a long one takes."""
    centres = walk.measures.starts + WINDOW // 2 - walk.start
    for own, padded, inner in pieces(walk.stop - walk.start, _SAMPLES_AT_ONCE, REACH):
        trends = Trends.of(walk.motion, slice(walk.start + padded.start, walk.start + padded.stop))
        rows = slice(*centres.searchsorted([padded.start, padded.stop]))
        detected = {name: values[rows] for name, values in walk.measures.by_name.items()}
        measures = stairs_measures(walk.motion, trends, walk.measures.starts[rows], detected)
        own_rows = slice(*centres[rows].searchsorted([own.start, own.stop]))
        yield Stretch(
            trends,
            slice(inner.start // BLOCK, inner.stop // BLOCK),
            walk.start + centres[rows][own_rows],
            {name: values[own_rows] for name, values in measures.items()},
        )


def _flag_blocks(walk: Walk, stairs: Classifier) -> _BlockFlags:
    """Apply the network for stairs and each rule to a walk."""
    centres, log_odds, by_rule = [], [], []
    for stretch in stretches_of(walk):
        centres.append(stretch.centres)
        log_odds.append(stairs.log_odds(stretch.measures))
        trends, tilt_change_rad = stretch.trends, _tilt_change(stretch.trends)
        flags = (
            _is_turning(trends),
            _is_handled(tilt_change_rad),
            _dilated(tilt_change_rad > _TURNED_OVER_RAD, _TURNED_OVER_MARGIN_S),
            _is_stopping(trends),
            _is_poorly_sampled(trends, walk),
        )
        by_rule.append([each[stretch.own] for each in flags])
    turning, handled, turned_over, stopping, poor = np.hstack(by_rule)
    middles = walk.start + BLOCK * (np.arange(len(turning)) + 0.5)
    climbing = np.zeros(len(middles), dtype=bool)
    if len(windows := np.concatenate(centres)):
        climbing = np.interp(middles, windows, on_stairs(np.concatenate(log_odds))) > 0.5
    if not walk.motion.segment.has_gravity:  # the tilt is then a guess
        handled[:] = turned_over[:] = False
    return _BlockFlags(
        _with_short_pieces(poor, walk), climbing, turning, handled, turned_over, stopping
    )


def _is_turning(trends: Trends) -> Bools:
    turned_rad = _neighbourhoods(trends.turning_rad_s, _TURN_RADIUS_S).sum(axis=0) / BLOCK_RATE_HZ
    return _dilated(np.abs(turned_rad) > _SHARP_TURN_RAD, _TURN_MARGIN_S)


def _is_handled(change_rad: Floats) -> Bools:
    if change_rad.max() <= _HANDLING_RAD:  # as in most walks, which are spared the rest
        return np.zeros(len(change_rad), dtype=bool)
    usual_rad = smooth(np.minimum(change_rad, _HANDLING_RAD), _USUAL_TILT_SIGMA_S, BLOCK_RATE_HZ)
    limit_rad = np.maximum(_HANDLING_RAD, _HANDLING_OVER_USUAL * usual_rad)
    return _dilated(change_rad > np.minimum(limit_rad, _TURNED_OVER_RAD), _HANDLING_MARGIN_S)


def _tilt_change(trends: Trends) -> Floats:
    """Return the change of tilt around each block, as a chord, which is nearly its angle."""
    reach = round(_TILT_RADIUS_S * BLOCK_RATE_HZ)
    blocks, up = np.arange(len(trends.up)), trends.up
    return length(up.take(blocks + reach, 0, mode="clip") - up.take(blocks - reach, 0, mode="clip"))


def _is_stopping(trends: Trends) -> Bools:
    strongest = _neighbourhoods(trends.force_m_s2, _STOPPED_RADIUS_S).max(axis=0)
    return _dilated(trends.force_m_s2 < _STOPPED_SHARE * strongest, _STOPPED_MARGIN_S)


def _is_poorly_sampled(trends: Trends, walk: Walk) -> Bools:
    segment = walk.motion.segment
    middles = trends.first + BLOCK * (np.arange(len(trends.up)) + 0.5)
    return is_poor(segment, segment.start_s + middles / RATE_HZ)


def _with_short_pieces(poor: Bools, walk: Walk) -> Bools:
    """Also mark the short pieces of a walk that lie between poor signals or dropouts."""
    before_s, after_s = walk.motion.segment.silences_s
    near = _NEAR_DROPOUT_S * RATE_HZ
    cut_at_start = before_s < _MAX_DROPOUT_S and walk.start < near
    cut_at_end = after_s < _MAX_DROPOUT_S and walk.stop > len(walk.motion.bounce) - near
    for first, stop in runs(~poor).tolist():
        is_cut = (first > 0 or cut_at_start) and (stop < len(poor) or cut_at_end)
        poor[first:stop] = is_cut and stop - first < _MIN_PIECE_S * BLOCK_RATE_HZ
    return poor


def _neighbourhoods(values: Floats, reach_s: float) -> Floats:
    """Return each block's value with those within a reach of it: (neighbours, blocks)."""
    reach = round(reach_s * BLOCK_RATE_HZ)
    extended = values.take(np.arange(-reach, len(values) + reach), mode="clip")
    return sliding_window_view(extended, len(values))


def _dilated(marked: Bools, by_s: float) -> Bools:
    """Extend each run of marked blocks at both ends: a binary dilation."""
    if not marked.any():
        return marked
    return np.asarray(_neighbourhoods(marked.astype(np.float32), by_s).any(axis=0))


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
