"""The local time of someone who travels."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from math import inf
from zoneinfo import ZoneInfo


class ZoneHistory(tzinfo):
    """A time zone that follows each of several in turn. `changes_s` has the moments between them.

    As when the clocks change, a move west shows some times twice, and `fold=1` means the last. A
    time that a move east skips stands for the moment of that move.
    """

    def __init__(self, zones: Sequence[ZoneInfo], changes_s: Sequence[float]) -> None:
        self._zones, self._changes_s = zones, changes_s

    def at(self, time_s: float) -> ZoneInfo:
        """Return the zone that held at a Unix time."""
        return self._zones[bisect_right(self._changes_s, time_s)]

    def utcoffset(self, dt: datetime | None) -> timedelta | None:
        """Return how far a local time is ahead of UTC."""
        if dt is None:
            return None
        whole = dt.replace(microsecond=0)
        return timedelta(seconds=whole.replace(tzinfo=UTC).timestamp() - self._unix_s(whole))

    def dst(self, dt: datetime | None) -> timedelta | None:
        """Return the daylight saving at a local time."""
        return self.at(self._unix_s(dt)).dst(dt) if dt else None

    def tzname(self, dt: datetime | None) -> str | None:
        """Return the zone's abbreviation at a local time."""
        return self.at(self._unix_s(dt)).tzname(dt) if dt else None

    def fromutc(self, dt: datetime) -> datetime:
        """Return the local time for a time in UTC."""
        utc = dt.replace(tzinfo=UTC)
        local = utc.astimezone(self.at(utc.timestamp()))
        first = local.replace(tzinfo=self, fold=0)
        return first if first.utcoffset() == local.utcoffset() else first.replace(fold=1)

    def __str__(self) -> str:
        return self._zones[-1].key

    def _unix_s(self, local: datetime) -> float:
        stays = zip(self._zones, [-inf, *self._changes_s], [*self._changes_s, inf], strict=True)
        read = [(local.replace(tzinfo=zone).timestamp(), *stay) for zone, *stay in stays]
        if local.fold:
            return next(min(time_s, end) for time_s, start, end in read[::-1] if time_s >= start)
        return next(max(time_s, start) for time_s, start, end in read if time_s < end)


def zone_at(zone: tzinfo, time_s: float) -> tzinfo:
    """Return the one zone that held at a Unix time."""
    return zone.at(time_s) if isinstance(zone, ZoneHistory) else zone
