import pytest
from sqlalchemy import text

from gaitcore.simulation import simulate_walk
from services.study.ingest import batches, crashes
from services.study.pipeline import jobs, processing
from services.study.tables import Attempt, Batch
from tests.signals import as_csv, dated

WALK = as_csv(dated(simulate_walk(20)))
TODAY = dated(simulate_walk(28, unsteadiness=1, seed=2))


def test_a_lost_connection_is_not_counted_as_a_crash(person, backend, monkeypatch):
    def cut_off(work, _):
        work.session.execute(text("SELECT pg_terminate_backend(pg_backend_pid())"))

    batch = person.upload(WALK)
    with monkeypatch.context() as outage:
        outage.setattr(processing, "_analyse", cut_off)
        for _ in range(crashes.MAX_CRASHES):
            with pytest.raises(jobs.OUTAGE_ERRORS):
                person.process(batch)
    assert person.process(batch).status == "processed"


def test_after_three_crashes_a_batch_is_rejected_and_can_be_retried(person, backend):
    twice, thrice = person.upload(WALK), person.upload(as_csv(TODAY))
    with backend.transaction() as work:
        work.session.add_all(Attempt(batch_id=each) for each in [twice] * 2 + [thrice] * 3)
    assert person.process(twice).status == "processed"
    assert "died or ran out of time 3 times" in person.process(thrice).error
    with backend.transaction() as work:
        batches.retry(work, work.session.get(Batch, thrice))
    assert person.process(thrice).status == "processed"
