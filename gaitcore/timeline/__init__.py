"""A person's timeline: the estimate of their state from all their recent scored walking.

Sober people walk unevenly many times a day, whereas alcohol affects every stride for hours. So the
walks are pooled over time. The result depends only on the set of scored walks: neither their order
of arrival nor the period that is asked for changes a point.

Start reading at `points.py`. It pools walks that have a BAC with the hidden Markov model in
`bac_curve.py`, and all others with the weighted sum of log-likelihood ratios in
`pooled_evidence.py`.
"""

from gaitcore.timeline.forward_backward import CONTEXT_S
from gaitcore.timeline.points import RECENT_S, Point, Timeline, pool, state_at
from gaitcore.timeline.pooled_evidence import WEARS_OFF_S
from gaitcore.timeline.scored_walks import ScoredWalks

__all__ = [
    "CONTEXT_S",
    "RECENT_S",
    "WEARS_OFF_S",
    "Point",
    "ScoredWalks",
    "Timeline",
    "pool",
    "state_at",
]
