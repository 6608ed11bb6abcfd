"""Why walking is set aside, and the record of a stretch that was."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

Reason = Literal[
    "stairs",
    "turning",
    "starting_or_stopping",
    "handling",
    "poor_signal",
    "too_short",
    "heel_to_toe",
    "incidental",
]

REASON_WORDING: dict[Reason, str] = {
    "stairs": "stairs",
    "turning": "turning",
    "starting_or_stopping": "starting or stopping",
    "handling": "handling the phone",
    "poor_signal": "a poor signal",
    "too_short": "too short to score",
    "heel_to_toe": "walking heel to toe",
    "incidental": "incidental walking",
}

_MAX_JOINED_GAP_S = 0.05
"""Parts with a smaller gap between them follow each other directly."""


@dataclass(frozen=True)
class SetAside:
    """Walking that counts as walking and steps, but gets no prediction and joins no baseline."""

    start_s: float
    end_s: float
    steps: int
    reason: Reason

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s


def joined(parts: Iterable[SetAside]) -> list[SetAside]:
    """Join the parts that follow each other with the same reason. They must be in order."""
    whole: list[SetAside] = []
    for part in parts:
        follows = bool(whole) and part.start_s - whole[-1].end_s < _MAX_JOINED_GAP_S
        if follows and whole[-1].reason == part.reason:
            whole[-1] = replace(whole[-1], end_s=part.end_s, steps=whole[-1].steps + part.steps)
        else:
            whole.append(part)
    return whole


def seconds_by_reason(parts: Iterable[SetAside]) -> dict[Reason, float]:
    """Add up the time that was set aside for each reason, the longest first."""
    totals: dict[Reason, float] = {}
    for part in parts:
        totals[part.reason] = totals.get(part.reason, 0) + part.seconds
    return dict(sorted(totals.items(), key=lambda pair: -pair[1]))
