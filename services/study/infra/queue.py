"""The queues that wake workers.

A message may be lost or repeated, so the database alone says what work is left to do.
"""

import logging
from enum import StrEnum
from typing import Any
from uuid import UUID

from celery import Celery
from kombu.exceptions import OperationalError

from services.study.infra import json_logging
from services.study.infra.database_queue import use_for_sqla
from services.study.infra.redis_url import CERTIFICATE_ADVICE

_log = logging.getLogger(__name__)

_TIMEOUT_S = 2


class CeleryTask(StrEnum):
    """The tasks that workers run. The values are released names, and must not change."""

    PROCESS_BATCH = "swaylog.process_batch"
    PROCESS_GUIDED_WALK = "swaylog.process_guided_walk"
    TRAIN = "swaylog.train"
    CHECK_LABELS = "swaylog.check_labels"
    RERUN = "swaylog.rerun"
    REVISE = "swaylog.revise"
    GATHER = "swaylog.gather"
    WATCH_MESSAGES = "swaylog.watch_messages"
    DELIVER = "swaylog.deliver"
    SEND_MAIL = "swaylog.send_mail"
    PULL_REDCAP = "swaylog.pull_redcap"
    HOURLY_CHECKS = "swaylog.make_rounds"
    REMOVE_PARTIAL_FILES = "swaylog.remove_partial_files"
    SWEEP = "swaylog.sweep"


class QueueName(StrEnum):
    """The queues. Workers take from each in turn, so a backlog in one holds up no other."""

    QUICK = "swaylog.quick"
    BULK = "swaylog.bulk"
    OUTGOING = "swaylog.outgoing"


_QUEUE_OF = {
    CeleryTask.PROCESS_BATCH: QueueName.BULK,
    CeleryTask.RERUN: QueueName.BULK,
    CeleryTask.REVISE: QueueName.BULK,
    CeleryTask.CHECK_LABELS: QueueName.BULK,
    CeleryTask.DELIVER: QueueName.OUTGOING,
    CeleryTask.HOURLY_CHECKS: QueueName.OUTGOING,
}

_REDIS_OPTIONS = {
    "socket_timeout": _TIMEOUT_S,
    "socket_connect_timeout": _TIMEOUT_S,
    "health_check_interval": 10,
    "queue_order_strategy": "round_robin",
    # Otherwise each acknowledgement goes to Redis, and one that fails leaves its prefetch slot
    # taken for good, until the worker fetches nothing. The sweep brings back a dead worker's tasks.
    "ack_emulation": False,
}
# Kombu leaves its reads uncommitted, which would hold back every vacuum.
_DATABASE_OPTIONS = {"pool_pre_ping": True, "max_overflow": -1, "isolation_level": "AUTOCOMMIT"}


class Broker:
    """The connection to the queues, which are in Redis or in the database."""

    def __init__(self, broker_url: str) -> None:
        use_for_sqla()
        options: dict[str, Any] = (
            _DATABASE_OPTIONS if broker_url.startswith("sqla+") else _REDIS_OPTIONS
        )
        self.celery = Celery("swaylog", broker=broker_url, set_as_current=False)
        self.celery.conf.update(
            task_default_queue=QueueName.QUICK.value,
            task_queues={
                queue_name.value: {"routing_key": queue_name.value} for queue_name in QueueName
            },
            task_routes={
                task.value: {"queue": queue_name.value} for task, queue_name in _QUEUE_OF.items()
            },
            # A task is acknowledged as it begins. With late acknowledgement, a batch that kills
            # its worker would come straight back.
            task_acks_late=False,
            task_ignore_result=True,
            task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
            broker_connection_timeout=_TIMEOUT_S,
            broker_connection_max_retries=None,
            broker_transport_options={"max_retries": 0, **options},
        )

    def send(self, task: CeleryTask, *ids: UUID) -> bool:
        """Queue a task. Returns whether that worked.

        A failure is only logged. The record is already committed, so the sweep will find it.
        """
        headers = {"request_id": json_logging.context().get("request_id")}
        try:
            self.celery.send_task(task.value, args=[*map(str, ids)], headers=headers)
        except Exception as error:
            _log.warning("Could not queue %s: %s", task, type(error).__name__)
            return False
        return True

    def lengths(self) -> dict[QueueName, int]:
        """Return the number of messages in each queue, creating any that does not exist yet."""
        with self.celery.connection_for_write() as connection:
            try:
                connection.ensure_connection(max_retries=0)
            except OperationalError as error:
                if "CERTIFICATE_VERIFY_FAILED" not in str(error):
                    raise
                raise OperationalError(f"{error} {CERTIFICATE_ADVICE}") from error
            channel: Any = connection.default_channel
            return {
                queue_name: channel.queue_declare(queue_name.value).message_count
                for queue_name in QueueName
            }
