"""Parse a time zone as devices and people write it."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tzlocal.windows_tz import win_tz

from services.study.infra.fields import time_zones

_OFFSETS_H = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "ACST": 9.5, "ACDT": 10.5, "AWST": 8},
}
_US_REGIONS = {
    "e": "America/New_York",
    "c": "America/Chicago",
    "m": "America/Denver",
    "p": "America/Los_Angeles",
}
_US_REGION = re.compile(
    r"(?:\((?:utc|gmt)[^)]*\) *)?(eastern|central|mountain|pacific|[ecmp]t)"
    r"(?: standard| daylight)?(?: time)?(?: \(us (?:&|and) canada\))?"
)
_WORD = re.compile(r"[\w/+-]+")
_OFFSET = re.compile(
    r"(?:[a-z]{3,4} ?(?=[+-])|utc ?|gmt ?)?([+-]?)(?!\d{3}\b)(0?\d|1[0-4])"
    r"(?::?([0-5]\d)|(\.(?:0+|50?|75)))?(?: \([a-z ]+\))?"
)
"""Three digits are no offset, since -300 may be three hours or 300 minutes."""

_WINDOWS = {name.lower(): region for name, region in win_tz.items() if " " in name}


class WrittenZone(NamedTuple):
    """A time zone, and any abbreviation beside it, which settles the hour that clocks repeat."""

    zone: tzinfo
    abbreviation: str | None = None


@lru_cache(maxsize=256)
def parse_zone(text: str, home: tzinfo) -> WrittenZone:
    """Parse America/Chicago, CDT US/Central, CDT, Central Time, UTC-05:00 or a Windows name.

    An abbreviation alone is a fixed offset. If `home`, the participant's own zone, uses it, it has
    that meaning: CST is China's in Shanghai.
    """
    lower = text.lower().replace("\u2212", "-")
    if name := zone_name(text):
        abbreviations = (word.upper() for word in _WORD.findall(text) if word.isalpha())
        return WrittenZone(ZoneInfo(name), next(abbreviations, None))
    if parts := _OFFSET.fullmatch(lower):
        size = timedelta(hours=int(parts[2]) + float(parts[4] or 0), minutes=int(parts[3] or 0))
        return WrittenZone(timezone(-size if parts[1] == "-" else size))
    for month in (1, 7):
        season = datetime(2025, month, 1, tzinfo=home)
        if season.tzname() == text.upper():
            return WrittenZone(timezone(season.utcoffset() or timedelta()))
    if text.upper() in _OFFSETS_H:
        return WrittenZone(timezone(timedelta(hours=_OFFSETS_H[text.upper()])))
    if lower in _names():
        return WrittenZone(ZoneInfo(_names()[lower]))
    raise ValueError(f"{text[:40]!r} is not a time zone, such as America/Chicago or UTC-05:00")


def zone_name(text: str) -> str | None:
    """Return the IANA name of the region that a text gives, or None if it gives none."""
    if region := _US_REGION.fullmatch(text.lower()):
        return _US_REGIONS[region[1][0]]
    if text.lower() in _WINDOWS:
        return _WINDOWS[text.lower()]
    if whole := "/" in text and _names().get(text.lower().replace(" ", "_")):
        return whole
    words = _WORD.findall(text.lower())
    named = [_names()[word] for word in words if "/" in word and word in _names()]
    return named[0] if len(named) == 1 else None


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in time_zones()}
