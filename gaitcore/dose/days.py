"""The drinking day, which turns at 06:00 local time so that a night out lies within one."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

DAY_START_HOUR = 6


def local_s(day: date, hour: int, zone: ZoneInfo) -> float:
    """Return the Unix time of a local hour on a date."""
    return datetime.combine(day, time(hour), zone).timestamp()


def day_span_s(day: date, zone: ZoneInfo) -> tuple[float, float]:
    """Return the start and end of a drinking day, in Unix time.

    It lasts 23 or 25 hours when the clocks change.
    """
    return local_s(day, DAY_START_HOUR, zone), local_s(day + timedelta(1), DAY_START_HOUR, zone)


def day_of(time_s: float, zone: ZoneInfo) -> date:
    """Return the drinking day that a time falls in."""
    local = datetime.fromtimestamp(time_s, zone)
    if local.hour < DAY_START_HOUR:
        return local.date() - timedelta(days=1)
    return local.date()


def hour_of(time_s: float, zone: ZoneInfo) -> float:
    """Return the local time of day in hours, from 0 to 24."""
    local = datetime.fromtimestamp(time_s, zone)
    return local.hour + local.minute / 60 + local.second / 3600
