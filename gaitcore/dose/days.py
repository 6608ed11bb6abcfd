"""The drinking day, which turns at 06:00 local time so that a night out lies within one."""

from datetime import date, datetime, time, timedelta, tzinfo

from gaitcore.dose.zones import ZoneHistory

DAY_START_HOUR = 6


def local_s(day: date, hour: int, zone: tzinfo) -> float:
    """Return the Unix time of a local hour on a date."""
    return datetime.combine(day, time(hour), zone).timestamp()


def day_span_s(day: date, zone: tzinfo) -> tuple[float, float]:
    """Return the start and end of a drinking day, in Unix time.

    It lasts 23 or 25 hours when the clocks change, and more or less than that on a journey.
    """
    return local_s(day, DAY_START_HOUR, zone), local_s(day + timedelta(1), DAY_START_HOUR, zone)


def day_of(time_s: float, zone: tzinfo) -> date:
    """Return the drinking day that a time falls in."""
    day = (datetime.fromtimestamp(time_s, zone) - timedelta(hours=DAY_START_HOUR)).date()
    # A move west can turn the clock back past 06:00, but not the day.
    while isinstance(zone, ZoneHistory) and time_s >= day_span_s(day, zone)[1]:
        day += timedelta(1)
    return day


def hour_of(time_s: float, zone: tzinfo) -> float:
    """Return the local time of day in hours, from 0 to 24."""
    local = datetime.fromtimestamp(time_s, zone)
    return local.hour + local.minute / 60 + local.second / 3600
