import pytest

from gaitcore.simulation import simulate_walk
from services.study.ingest import batches
from tests.signals import as_csv, dated
from tests.study.backends import queued_messages

WALK = as_csv(dated(simulate_walk(20)))


def test_work_is_queued_only_after_a_commit(person, backend):
    def receive_then(finish):
        with backend.transaction() as work:
            batches.receive(work, person.phone, WALK, batches.Upload())
            assert queued_messages(backend) == before
            finish()

    before = queued_messages(backend)
    with pytest.raises(ZeroDivisionError):
        receive_then(lambda: 1 / 0)
    assert queued_messages(backend) == before
    receive_then(lambda: None)
    assert queued_messages(backend) == before + 1
