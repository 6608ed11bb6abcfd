"""Limit how fast each device may send."""

import threading
import time
from uuid import UUID

from services.study.infra.errors import RateLimitError


class RateLimit:
    """A token bucket for each device, in this process. A full one holds a minute's requests."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._full_at: dict[UUID, float] = {}
        self._lock = threading.Lock()

    def take(self, device_id: UUID) -> None:
        """Count one request of a device. Raises `RateLimitError` if its bucket is empty."""
        with self._lock:
            now = time.monotonic()
            full_at = max(self._full_at.get(device_id, now), now) + 60 / self._per_minute
            if full_at > now + 60.001:
                raise RateLimitError(f"A device may make {self._per_minute:,} requests a minute.")
            self._full_at[device_id] = full_at
