import time
from collections import Counter
from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import text, update

from gaitcore.simulation import simulate_walk
from services.study.infra.errors import UnavailableError
from services.study.infra.queue import CeleryTask, QueueName
from services.study.infra.times import now
from services.study.ingest import batches, crashes
from services.study.ingest.walks import seconds_of
from services.study.pipeline import jobs, merging, processing, sweep
from services.study.tables import Attempt, Batch, Participant
from services.study.upkeep import erasure
from services.study.upkeep.installation import failing_parts
from tests.signals import EVENING_S, analysed, as_csv, as_json, dated

WALK = as_csv(dated(simulate_walk(20)))
USUAL = dated(simulate_walk(90, unsteadiness=1, seed=1), EVENING_S - 7200)
TODAY = dated(simulate_walk(28, unsteadiness=1, seed=2))


def raw_file(installed, batch):
    return installed.data_dir / "raw" / str(batch.participant_id) / str(batch.id)


def queued_messages(backend):
    with backend.transaction() as work:
        return work.session.scalar(text("SELECT count(*) FROM kombu_message"))


def test_the_service_and_the_library_agree(person):
    rows = dated(simulate_walk(28, unsteadiness=0.2)).round(4)
    person.send(as_csv(rows))
    (stored,), (direct,) = person.predictions(), analysed(rows).predictions
    assert stored.impairment == pytest.approx(direct.estimate.impairment, abs=1e-3)
    assert tuple(stored.reasons) == direct.reasons


@pytest.mark.parametrize("baseline", [True, False])
def test_only_a_batch_sent_as_sober_joins_the_baseline(person, baseline):
    person.send(as_csv(USUAL), baseline=baseline)
    person.send(as_csv(TODAY))
    latest = person.predictions()[-1]
    expected = (True, "personal") if baseline else (False, "reference")
    assert (latest.level == "sober", latest.compared_with) == expected


@pytest.mark.parametrize("write", [as_csv, as_json])
@pytest.mark.parametrize("rows", [USUAL, simulate_walk(90)], ids=["dated", "undated"])
def test_sending_a_walk_again_as_sober_adds_it_to_the_baseline(person, write, rows):
    person.send(as_csv(rows))
    assert person.send(write(rows), baseline=True).status == "processed"
    assert [walk.baseline for walk in person.walks()] == [True] * 3


def test_a_baseline_ends_where_its_batch_does(person):
    rows = dated(simulate_walk(120))
    person.send(as_csv(rows[:600]), baseline=True)
    person.send(as_csv(rows[600:]))
    assert [walk.baseline for walk in person.walks()] == [True, False, False, False, False]
    assert seconds_of(person.walks()[:1]) == pytest.approx(12, abs=0.05)


def test_a_baseline_that_arrived_first_is_used_whichever_task_runs_first(person):
    person.upload(as_csv(USUAL), baseline=True)
    person.send(as_csv(TODAY))
    assert person.predictions()[-1].compared_with == "personal"


def test_a_task_can_run_twice(person):
    batch = person.send(WALK)
    before = [prediction.id for prediction in person.predictions()]
    assert person.process(batch.id).walking_seconds == batch.walking_seconds == 19.98
    assert [prediction.id for prediction in person.predictions()] == before


@pytest.mark.parametrize("content", [WALK, b"not a recording, but kept"], ids=["walk", "rejected"])
def test_raw_bytes_are_kept_whole_and_encrypted(person, backend, installed, content):
    batch = person.send(content)
    assert content[:12] not in raw_file(installed, batch).read_bytes()
    with backend.transaction() as work:
        assert batches.read_raw(work, work.session.get(Batch, batch.id)) == content


def test_one_raw_file_cannot_stand_in_for_another(person, installed):
    first, second = (person.batch(person.upload(content)) for content in (WALK, as_csv(TODAY)))
    raw_file(installed, second).write_bytes(raw_file(installed, first).read_bytes())
    assert "damaged" in person.process(second.id).error


def test_a_batch_waits_while_the_store_or_the_key_is_away(person, installed):
    batch = person.upload(WALK)
    for name in ("raw", "master-key"):
        away = (installed.data_dir / name).rename(installed.data_dir / "away")
        for _ in range(crashes.MAX_CRASHES):
            with pytest.raises(UnavailableError):
                person.process(batch)
        away.rename(installed.data_dir / name)
    assert person.process(batch).status == "processed"


def test_a_batch_whose_file_is_lost_is_rejected_and_does_not_wait_for_ever(person, installed):
    batch = person.batch(person.upload(WALK))
    raw_file(installed, batch).unlink()
    assert person.process(batch.id).error == "The stored copy of this batch is lost."
    assert person.send(WALK).status == "processed"


def test_nothing_is_stored_or_erased_on_a_disk_that_is_not_mounted(person, backend, installed):
    away = (installed.data_dir / "raw").rename(installed.data_dir / "away")
    try:
        assert failing_parts(backend) == ["storage"]
        with pytest.raises(UnavailableError):
            person.upload(WALK)
        with pytest.raises(UnavailableError), backend.transaction() as work:
            erasure.erase(work, work.session.get(Participant, person.id))
    finally:
        away.rename(installed.data_dir / "raw")


def test_a_busy_participant_holds_no_worker_and_their_guided_walk_comes_next(person, backend):
    slow, other = person.upload(WALK), person.upload(b"later")
    with backend.transaction() as work:
        guided, _ = batches.receive(work, person.phone, b"x", batches.Upload(task="tandem"))
    with backend.transaction() as work:
        processing.process_batch(work, slow)
        assert person.process(other).status == "queued"
        assert work.tasks == [(CeleryTask.PROCESS_GUIDED_WALK, guided.id)]


def test_a_new_batch_takes_along_the_oldest_whose_message_was_lost(person, backend):
    lost = [person.upload(content) for content in (b"first", b"second")]
    with backend.transaction() as work:
        earlier = {"queued_at": Batch.queued_at - timedelta(minutes=1)}
        work.session.execute(update(Batch).where(Batch.id.in_(lost)).values(earlier))
    person.send(WALK)
    assert [person.batch(each).status for each in lost] == ["rejected", "queued"]


def test_a_lost_connection_is_not_counted_as_a_crash(person, backend, monkeypatch):
    def cut_off(work, _):
        work.session.execute(text("SELECT pg_terminate_backend(pg_backend_pid())"))

    batch = person.upload(WALK)
    with monkeypatch.context() as outage:
        outage.setattr(processing, "_analyse", cut_off)
        for _ in range(crashes.MAX_CRASHES):
            with pytest.raises(jobs.OUTAGES):
                person.process(batch)
    assert person.process(batch).status == "processed"


def test_an_upload_sent_again_takes_over_the_file_of_one_that_was_not_committed(person, installed):
    with person.backend.transaction() as work:
        batches.receive(work, person.phone, WALK, batches.Upload())
        work.session.rollback()
    batch = person.send(WALK)
    assert list(raw_file(installed, batch).parent.iterdir()) == [raw_file(installed, batch)]


def test_after_three_crashes_a_batch_is_rejected_and_can_be_retried(person, backend):
    twice, thrice = person.upload(WALK), person.upload(as_csv(TODAY))
    with backend.transaction() as work:
        work.session.add_all(Attempt(batch_id=each) for each in [twice] * 2 + [thrice] * 3)
    assert person.process(twice).status == "processed"
    assert "died or ran out of time 3 times" in person.process(thrice).error
    with backend.transaction() as work:
        batches.retry(work, work.session.get(Batch, thrice))
    assert person.process(thrice).status == "processed"


def test_a_fault_in_the_analysis_rejects_the_batch_and_leaves_nothing_half_done(
    person, monkeypatch
):
    person.send(as_csv(TODAY[:700]))
    before = [prediction.id for prediction in person.predictions()]
    monkeypatch.setattr(merging, "add_walks", lambda *_: 1 / 0)
    batch = person.send(as_csv(TODAY[700:]))
    assert (batch.status, batch.coverage) == ("rejected", None)
    assert "ZeroDivisionError" in batch.error
    assert [prediction.id for prediction in person.predictions()] == before != []


def test_a_recording_from_the_future_is_rejected(person):
    batch = person.send(as_csv(dated(simulate_walk(20), 4.3e9)))
    assert batch.status == "rejected"
    assert "dated 2106" in batch.error


def test_a_stretch_from_the_future_is_dropped_and_the_rest_kept(person):
    walks = [dated(simulate_walk(20), time.time() + ahead_s) for ahead_s in (-60, 9e5)]
    batch = person.send(as_csv(np.vstack(walks)))
    assert batch.warnings == ["Dropped 1,000 samples with an impossible date."]
    assert [walk.start.timestamp() < time.time() for walk in person.walks()] == [True]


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


def test_the_sweep_requeues_only_what_was_left_behind(person, backend):
    left, fresh, done = (person.upload(content) for content in (b"a", b"b", b"c"))
    person.process(done)
    with backend.transaction() as work:
        long_ago = now() - timedelta(minutes=5)
        work.session.execute(
            update(Batch).where(Batch.id.in_([left, done])).values(woken_at=long_ago)
        )
    for expected in ([left], []):
        with backend.transaction() as work:
            sweep.requeue_left_behind(work)
        swept = [
            each for each in (left, fresh, done) if (CeleryTask.PROCESS_BATCH, each) in work.tasks
        ]
        assert swept == expected


def test_behind_a_backlog_the_sweep_requeues_every_guided_walk_but_few_batches(person, backend):
    with backend.transaction() as work:
        for number, task in enumerate(["passive", "tandem"] * 30):
            batch, _ = batches.receive(
                work, person.phone, b"%d" % number, batches.Upload(task=task)
            )
            batch.woken_at = now() - timedelta(minutes=5)
        work.tasks.clear()
        sweep.requeue_left_behind(work, backlog=1000)
        swept = Counter(task for task, _ in work.tasks)
        assert (swept[CeleryTask.PROCESS_GUIDED_WALK], swept[CeleryTask.PROCESS_BATCH]) == (30, 20)
        work.tasks.clear()
        work.session.rollback()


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
