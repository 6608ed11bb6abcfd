from datetime import timedelta

import pytest
from sqlalchemy import update

from gaitcore.simulation import simulate_walk
from services.study.estimates import predictions
from services.study.infra.errors import UnavailableError
from services.study.infra.queue import CeleryTask
from services.study.ingest import batches, crashes
from services.study.ingest.walks import seconds_of
from services.study.pipeline import processing
from services.study.tables import Batch
from tests.signals import EVENING_S, analysed, as_csv, as_json, dated

WALK = as_csv(dated(simulate_walk(20)))
USUAL = dated(simulate_walk(90, unsteadiness=1, seed=1), EVENING_S - 7200)
TODAY = dated(simulate_walk(28, unsteadiness=1, seed=2))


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


def test_a_batch_waits_while_the_store_or_the_key_is_away(person, installed):
    batch = person.upload(WALK)
    for name in ("raw", "master-key"):
        away = (installed.data_dir / name).rename(installed.data_dir / "away")
        for _ in range(crashes.MAX_CRASHES):
            with pytest.raises(UnavailableError):
                person.process(batch)
        away.rename(installed.data_dir / name)
    assert person.process(batch).status == "processed"


def test_a_busy_participant_holds_no_worker_and_their_guided_walk_comes_next(person, backend):
    slow, other = person.upload(WALK), person.upload(b"later")
    with backend.transaction() as work:
        guided, _ = batches.receive(work, person.phone, b"x", batches.Upload(task="tandem"))
    with backend.transaction() as work:
        processing.process_batch(work, slow)
        assert person.process(other).status == "queued"
        assert work.tasks == [(CeleryTask.PROCESS_GUIDED_WALK, guided.id)]


def test_the_oldest_stalled_batch_is_analysed_with_a_new_one(person, backend):
    lost = [person.upload(content) for content in (b"first", b"second")]
    with backend.transaction() as work:
        earlier = {"queued_at": Batch.queued_at - timedelta(minutes=1)}
        work.session.execute(update(Batch).where(Batch.id.in_(lost)).values(earlier))
    person.send(WALK)
    assert [person.batch(each).status for each in lost] == ["rejected", "queued"]


def test_a_fault_in_the_analysis_rejects_the_batch_and_leaves_nothing_half_done(
    person, monkeypatch
):
    person.send(as_csv(TODAY[:700]))
    before = [prediction.id for prediction in person.predictions()]
    monkeypatch.setattr(predictions, "add_predictions", lambda *_: 1 / 0)
    batch = person.send(as_csv(TODAY[700:]))
    assert (batch.status, batch.coverage) == ("rejected", None)
    assert "ZeroDivisionError" in batch.error
    assert [prediction.id for prediction in person.predictions()] == before != []
