"""Find whether the day or the month comes first, where no date such as 14/03/2026 shows it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, timedelta
from typing import get_args

from services.study.sheets import cells
from services.study.sheets.meanings import Column

_ROWS_COMPARED = 200
_AMBIGUOUS = re.compile(r"0?([1-9]|1[0-2])[-/](?!0?\1\D)0?([1-9]|1[0-2])[-/](\d{4}|\d\d)\b")
_AS_SKYN = re.compile(r"[1-9]\d?/[1-9]\d?/\d\d \d\d?:\d\d")
"""No leading zeros and a short year: the US layout, in which Skyn's exports come."""


def order_implied(
    names: dict[int, str], columns: Sequence[Column]
) -> tuple[cells.DateOrder, str] | None:
    """Return the order that a second column of times or Skyn's layout gives, and the reason."""
    for at, name in names.items():
        texts = columns[at].cells
        if name not in ("day", "date", "taken_at") or not any(map(_AMBIGUOUS.match, texts)):
            continue
        for other in (*columns[:at], *columns[at + 1 :]):
            fitting = [x for x in get_args(cells.DateOrder) if _agree(texts, other.cells, x)]
            if len(fitting) == 1:
                return fitting[0], f"as the column {other.labels[0][:60]} shows"
        if "tac_ug_l" in names.values() and columns[at].holds(_AS_SKYN.match):
            written = {text.partition(" ")[0] for text in texts if text}
            with suppress(ValueError):
                if _span(written, "mdy") <= _span(written, "dmy"):
                    return "mdy", "as in Skyn's exports"
    return None


def _agree(texts: Sequence[str], others: Sequence[str], order: cells.DateOrder) -> bool:
    """Return whether dates in this order are all within a day of the clear dates beside them."""
    pairs = zip(texts[:_ROWS_COMPARED], others, strict=False)
    try:
        gaps = [abs(_date(a, order) - _date(b, None)) for a, b in pairs if a and b]
    except ValueError:
        return False
    return bool(gaps) and max(gaps) <= timedelta(1)


def _span(texts: set[str], order: cells.DateOrder) -> timedelta:
    days = [cells.day(text, order) for text in texts]
    return max(days) - min(days)


def _date(text: str, order: cells.DateOrder | None) -> date:
    if cells.is_unix(text):
        return cells.moment(text, UTC, None).date()
    return cells.day(cells.without_clock(text), order)
