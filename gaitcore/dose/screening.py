"""The WHO's Alcohol Use Disorders Identification Test, and its first three items, AUDIT-C."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Literal

from gaitcore.person import Sex

Instrument = Literal["audit", "audit-c"]

_ITEMS = {"audit": 10, "audit-c": 3}
_ZONES_FROM = (8, 16, 20)


def validation_error(instrument: Instrument, answers: Sequence[int]) -> str | None:
    """Return what is wrong with the answers, or None. Each answer is its item's points."""
    if len(answers) != _ITEMS[instrument]:
        return f"{instrument} has {_ITEMS[instrument]} items, and there are {len(answers)} answers."
    for item, points in enumerate(answers, 1):
        if points not in (range(5) if item <= 8 else (0, 2, 4)):
            return f"Item {item} scores {'0 to 4' if item <= 8 else '0, 2 or 4'}, not {points}."
    return None


def audit_zone(score: int) -> int:
    """Return the risk zone, 1 to 4, of an AUDIT score."""
    return 1 + bisect_right(_ZONES_FROM, score)


def audit_c_is_positive(score: int, sex: Sex | None) -> bool:
    """Return whether an AUDIT-C score screens positive.

    For any other or unknown sex, it uses the women's lower threshold.
    """
    return score >= (4 if sex == "male" else 3)
