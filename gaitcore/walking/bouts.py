"""Bouts of walking, and which of them are incidental.

A bout is walking with no pause of more than a few seconds. In a short one, such as a few steps
around a kitchen, sober people walk as unevenly as unsteady people do, so it shows nothing either
way. Studies of ataxia in daily life likewise compare only bouts of like length (Seemann and
colleagues, Movement Disorders 40, 2025).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from gaitcore.numerics import spans
from gaitcore.numerics.arrays import RATE_HZ, Floats
from gaitcore.walking.walks import MAX_WALK_S, Walk

MAX_PAUSE_S = 5.0
"""A longer pause ends a bout. Someone who staggers also halts for a moment."""

MIN_BOUT_S = 20.0
"""A shorter bout is incidental."""

REACH_S = 30.0
"""A walk's context is the time this far to either side of it."""

_EDGE_S = 3.0
"""A bout that comes this near the edge of its recording may have gone on beyond it."""


class Context(NamedTuple):
    """How much walking surrounds a walk, within `REACH_S` of it."""

    bout_s: float
    """The length of the walk's bout."""
    walking_share: float
    """The share of the recorded time that is walking, from 0 to 1."""


SUSTAINED = Context(MAX_WALK_S + 2 * REACH_S, 1.0)
"""The middle of a long bout. It stands in where no context is measured, as for a guided walk."""


@dataclass(frozen=True)
class Bouts:
    """The time that was recorded, and the walking in it, as spans in seconds."""

    recorded_s: Floats
    walking_s: Floats

    @classmethod
    def of(cls, walks: Sequence[Walk]) -> Self:
        """Find the bouts among all the walks of a recording, in order."""
        recorded_s = []
        for _, same in groupby(walks, lambda walk: id(walk.motion)):
            segment = next(same).motion.segment
            before_s, after_s = REACH_S * np.array(segment.rests_beside)
            end_s = segment.start_s + len(segment.acceleration) / RATE_HZ
            recorded_s.append((segment.start_s - before_s, end_s + after_s))
        walking_s = [(walk.start_s, walk.end_s) for walk in walks]
        return cls(*(spans.union(np.reshape(each, (-1, 2))) for each in (recorded_s, walking_s)))

    def context(self, start_s: float, end_s: float) -> Context:
        """Return the context of a span of walking. It ends at any gap in the recording."""
        middle_s = (start_s + end_s) / 2
        recorded_from_s, recorded_to_s = _span_at(self.recorded_s, middle_s).tolist()
        from_s, to_s = max(start_s - REACH_S, recorded_from_s), min(end_s + REACH_S, recorded_to_s)
        bout_s = spans.seconds(self._bout_at(middle_s).clip(from_s, to_s))
        share = spans.seconds(self.walking_s.clip(from_s, to_s)) / (to_s - from_s)
        return Context(round(bout_s, 1), round(share, 3))

    def is_incidental(self, time_s: float) -> bool:
        """Return whether the bout at a time is short, and not merely cut short by the recording."""
        bout_s, recorded_s = self._bout_at(time_s), _span_at(self.recorded_s, time_s)
        is_cut = np.abs(bout_s - recorded_s).min() < _EDGE_S
        return spans.seconds(bout_s) < MIN_BOUT_S and not is_cut

    def without_incidental(self, parts: Sequence[Walk]) -> list[Walk]:
        """Set aside the incidental parts that are not set aside for another reason."""
        return [
            replace(part, set_aside="incidental")
            if not part.set_aside and self.is_incidental((part.start_s + part.end_s) / 2)
            else part
            for part in parts
        ]

    def _bout_at(self, time_s: float) -> Floats:
        return _span_at(self._bouts_s, time_s)

    @cached_property
    def _bouts_s(self) -> Floats:
        return spans.bridge(self.walking_s, MAX_PAUSE_S)


def _span_at(spans_s: Floats, time_s: float) -> Floats:
    """Return the last span that begins by a time."""
    starts_s, _ = spans_s.T
    return np.asarray(spans_s[starts_s.searchsorted(time_s, side="right") - 1])
