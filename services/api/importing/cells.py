"""Numbers, dates and times as people write them. What could mean two things is refused."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

DateOrder = Literal["dmy", "mdy"]

_CLOCK = re.compile(
    r"(\d\d?)(?::(\d\d))?(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|[+-]\d\d(?::?\d\d)?)?"
)
_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


def number(text: str) -> float:
    """None of the values reaches a thousand with a separator, so a comma is a decimal one."""
    plain = text.replace(",", ".").replace("\u2212", "-")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?", plain):
        raise ValueError(f"{text[:40]!r} is not a number" if text else "it has no value")
    return float(plain)


def day(text: str, order: DateOrder | None) -> date:
    text = re.sub(r"[T ]0?0:00(:00)?$", "", text)  # as a spreadsheet writes a date
    readings = set()
    if parts := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        readings |= _possible(*map(int, parts.groups()))
    elif parts := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", text):
        first, second, year = int(parts[1]), int(parts[3]), int(parts[4])
        readings |= (
            _possible(2000 + first, second, year) if parts[2] == "-" and not order else set()
        )
        year += 2000 * (year < 100)
        order = order or ("dmy" if parts[2] == "." else None)
        readings |= _possible(year, second, first) if order != "mdy" else set()
        readings |= _possible(year, first, second) if order != "dmy" else set()
    for form in _NAMED_MONTHS:
        with suppress(ValueError):
            readings.add(datetime.strptime(re.sub(r"[-, ]+", " ", text) + "Z", f"{form}%z").date())
    if len(readings) > 1:
        raise ValueError(f"{text} can be read in two ways. Give date_order=dmy or mdy")
    if not readings or not 1900 < min(readings).year < 3000:
        raise ValueError(f"{text[:40]!r} is not a date, such as 2026-03-14")
    return readings.pop()


def moment(
    text: str,
    zone: ZoneInfo,
    order: DateOrder | None,
    on: date | None = None,
    *,
    night_until_h: float = 0,
) -> datetime:
    """A clock time alone lies `on` that date, or if before `night_until_h`, in the night after."""
    parts = re.fullmatch(r"(?:(.{6,30}?)[t, ]+)?(\d\d?(?::|\s*[ap]).*)", text.lower())
    clock = _CLOCK.fullmatch(parts[2]) if parts else None
    if not (parts and clock and (parts[1] or on)):
        raise ValueError(f"{text[:40]!r} is not a date and time, such as 2026-03-14 21:30")
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    minute, second = int(clock[2] or 0), float(clock[3] or 0)
    if int(clock[1]) > (12 if clock[4] else 24) or minute > 59 or second >= 60:
        raise ValueError(f"{text[:40]!r} is not a time of day")
    midnight = datetime.combine(on if on and not parts[1] else day(parts[1], order), time())
    after_midnight = not parts[1] and hour + minute / 60 < night_until_h
    local = midnight + timedelta(after_midnight, second, hours=hour, minutes=minute)
    if offset := clock[5]:
        suffix = "+00" if offset in ("z", "utc") else offset
        return datetime.fromisoformat(local.isoformat() + suffix).astimezone(UTC)
    first, again = (local.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first != again:
        raise ValueError(f"the clocks change at {local} in {zone}. Add its offset, such as +01:00")
    return first


def _possible(year: int, month: int, day_of_month: int) -> set[date]:
    try:
        return {date(year, month, day_of_month)}
    except ValueError:
        return set()
