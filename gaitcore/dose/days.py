"""The drinking day, which turns at 06:00 local time so that a night out lies within one."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

DAY_TURNS_AT = 6


def local_s(day: date, hour: int, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(hour), zone).timestamp()


def day_span_s(day: date, zone: ZoneInfo) -> tuple[float, float]:
    """It lasts 23 or 25 hours when the clocks change."""
    return local_s(day, DAY_TURNS_AT, zone), local_s(day + timedelta(1), DAY_TURNS_AT, zone)


def day_of(time_s: float, zone: ZoneInfo) -> date:
    local = datetime.fromtimestamp(time_s, zone)
    return local.date() - timedelta(local.hour < DAY_TURNS_AT)
