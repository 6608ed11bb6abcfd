from sqlalchemy import text

from services.study.infra.queue import QueueName
from tests.study.backends import queued_messages


def test_the_databases_queue_keeps_no_delivered_message_and_no_transaction(person, backend):
    person.upload(b"x")
    before = queued_messages(backend)
    with backend.queue.celery.connection_for_read() as connection:
        assert connection.default_channel.basic_get(QueueName.BULK.value, no_ack=True)
    assert queued_messages(backend) == before - 1
    backend.queue.lengths()
    left_open = "SELECT count(*) FROM pg_stat_activity WHERE state = 'idle in transaction'"
    with backend.transaction() as work:
        assert work.session.scalar(text(f"{left_open} AND query LIKE '%kombu%'")) == 0
