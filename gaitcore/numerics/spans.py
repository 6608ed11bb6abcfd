"""Sets of time, as arrays of start and end in seconds: (spans, 2), ordered and disjoint."""

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats

NEVER: Floats = np.empty((0, 2))
ALWAYS: Floats = np.array([[-np.inf, np.inf]])


def union(*sets: Floats) -> Floats:
    """Merge spans that may overlap and be in any order."""
    spans = np.vstack([np.empty((0, 2)), *sets])
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    reach = np.maximum.accumulate(spans[:, 1])
    opens = np.r_[True, spans[1:, 0] > reach[:-1]]
    return np.column_stack([spans[opens, 0], reach[np.r_[opens[1:], True]]])


def widen(spans: Floats, by_s: float) -> Floats:
    """Extend each span at both ends, merging those that then overlap."""
    return union(spans + np.array([-by_s, by_s]))


def bridge(spans: Floats, gap_s: float) -> Floats:
    """Join the spans that are no further apart than a gap."""
    return widen(widen(spans, gap_s / 2), -gap_s / 2)


def complement(spans: Floats) -> Floats:
    """Return all the time outside the spans, from minus to plus infinity."""
    edges: Floats = np.r_[-np.inf, spans.ravel(), np.inf].reshape(-1, 2)
    return edges[edges[:, 0] < edges[:, 1]]


def subtract(spans: Floats, other: Floats) -> Floats:
    """Return the parts of `spans` that are outside `other`."""
    return complement(union(complement(spans), other))


def touch(spans: Floats, other: Floats) -> bool:
    """Return whether two sets share a moment, if only one at which a span ends."""
    return len(union(spans, other)) < len(spans) + len(other)


def seconds(spans: Floats) -> float:
    """Return the total duration of the spans."""
    return float((spans[..., 1] - spans[..., 0]).sum())


def holds(spans: Floats, time_s: float) -> bool:
    """Return whether a moment lies in a span, from its start up to its end."""
    return bool(np.searchsorted(spans.ravel(), time_s, side="right") % 2)


def contain(spans: Floats, times_s: Floats) -> Bools:
    """Return `holds` for each of several moments."""
    return np.asarray(np.searchsorted(spans.ravel(), times_s, side="right") % 2 == 1)
