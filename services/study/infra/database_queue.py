"""A queue in PostgreSQL: Kombu's SQLAlchemy transport, adapted to run continuously."""

import json
import time
from queue import Empty
from typing import Any

from kombu.transport import TRANSPORT_ALIASES, sqlalchemy
from sqlalchemy import text

_POLL_S = 0.1

_TAKE = text("""
    WITH taken AS (
        DELETE FROM kombu_message WHERE id = (
            SELECT id FROM kombu_message
            WHERE queue_id = (SELECT id FROM kombu_queue WHERE name = :name)
            ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED
        ) RETURNING payload
    )
    SELECT (SELECT payload FROM taken), EXISTS (SELECT FROM kombu_message)
""")
"""Gives a queue's oldest message, and whether any queue had one."""


class _Channel(sqlalchemy.Channel):
    _all_empty_until = 0.0

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        """Take the oldest message and delete its row.

        Kombu's own method keeps every delivered message, and sorts the whole table for each. When
        all the queues are empty, one query stands for a whole round of them.
        """
        if time.monotonic() < self._all_empty_until:
            raise Empty
        try:
            payload, any_waiting = self.session.execute(_TAKE, {"name": queue}).one()
        finally:
            self.session.close()
        if not any_waiting:
            self._all_empty_until = time.monotonic() + _POLL_S / 2
        if payload is None:
            raise Empty
        return json.loads(payload)

    def _size(self, queue: str) -> int:
        try:
            return super()._size(queue)
        finally:
            self.session.close()  # or its connection is never given back


class Transport(sqlalchemy.Transport):
    """Kombu's SQLAlchemy transport, with quick polling and no delivered messages kept."""

    Channel = _Channel
    polling_interval = _POLL_S  # as an option, it would be passed on to SQLAlchemy

    def drain_events(self, connection: Any, timeout: float | None = None, **_: Any) -> None:
        """Wait for a message for one polling interval, whatever `timeout` is.

        Celery acknowledges messages only between these calls. With its own timeout, a worker that
        has prefetched all it may would stand still for two seconds.
        """
        super().drain_events(connection, timeout=_POLL_S)


def use_for_sqla() -> None:
    """Make Kombu use this transport for `sqla+` broker URLs."""
    TRANSPORT_ALIASES["sqla"] = f"{__name__}:Transport"
