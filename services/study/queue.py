"""The queue that wakes workers. It may lose or repeat a message: the database is the truth."""

import logging
from enum import StrEnum
from uuid import UUID

from celery import Celery
from kombu.transport.sqlalchemy import Transport as DatabaseTransport
from sqlalchemy import text
from sqlalchemy.orm import Session

_log = logging.getLogger(__name__)

_TIMEOUT_S = 2

# This transport passes its options on to SQLAlchemy, which refuses `polling_interval`.
DatabaseTransport.polling_interval = 0.1


class Task(StrEnum):
    PROCESS_BATCH = "swaylog.process_batch"
    TRAIN = "swaylog.train"
    CHECK_LABELS = "swaylog.check_labels"
    RERUN = "swaylog.rerun"
    GATHER = "swaylog.gather"
    WATCH_MESSAGES = "swaylog.watch_messages"
    DELIVER = "swaylog.deliver"
    MAKE_ROUNDS = "swaylog.make_rounds"
    SWEEP = "swaylog.sweep"


class Queue:
    def __init__(self, broker_url: str) -> None:
        self.in_database = broker_url.startswith("sqla+")
        self.celery = Celery("swaylog", broker=broker_url, set_as_current=False)
        self.celery.conf.update(
            task_default_queue="swaylog",
            task_ignore_result=True,
            task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
            broker_connection_timeout=_TIMEOUT_S,
            broker_connection_max_retries=None,
            broker_transport_options=(
                {"pool_pre_ping": True, "max_overflow": -1, "max_retries": 0}
                if self.in_database
                else {
                    "socket_timeout": _TIMEOUT_S,
                    "socket_connect_timeout": _TIMEOUT_S,
                    "max_retries": 0,
                }
            ),
        )

    def send(self, task: Task, record_id: UUID) -> None:
        """A failure is only logged. The record is already committed, so the sweep will find it."""
        try:
            self.celery.send_task(task.value, args=[str(record_id)])
        except Exception as error:
            _log.warning("Could not queue %s for %s: %s", task, record_id, type(error).__name__)

    def check(self) -> None:
        """Reach the broker, and create the queue if this is its first use."""
        with self.celery.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
            self.celery.amqp.default_queue(connection).declare()

    def prune(self, session: Session) -> None:
        """The database transport never deletes a message that it has delivered."""
        if self.in_database:
            session.execute(text("DELETE FROM kombu_message WHERE NOT visible"))
