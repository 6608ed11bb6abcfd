import logging

import redis

from benchmarks.cluster import free_port
from services.study.infra.queue import Broker, CeleryTask, QueueName
from tests.servers import eventually, need_program, running


def test_a_task_that_is_acknowledged_while_redis_is_down_frees_its_prefetch_slot():
    port = free_port()
    broker = Broker(f"redis://127.0.0.1:{port}/0")
    command = [need_program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
    with broker.celery.connection_for_read() as connection:
        with running(*command):
            eventually(lambda: broker.send(CeleryTask.SWEEP))
            channel = connection.default_channel
            channel.basic_qos(prefetch_count=1)
            message = channel.basic_get(QueueName.QUICK.value)
            assert not channel.qos.can_consume()
        message.ack_log_error(logging.getLogger(__name__), redis.ConnectionError)
        assert channel.qos.can_consume()
