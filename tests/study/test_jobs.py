"""Trainings and reruns: when they run, and what happens when they go wrong."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from sqlalchemy import select, update

from gaitcore import analysis
from gaitcore.analysis import keep_walking
from gaitcore.simulation import simulate_walk
from services.study.drinking import reports
from services.study.infra import locks
from services.study.infra.errors import UnavailableError
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.ingest import recordings
from services.study.ingest.walks import seconds_of
from services.study.people.studies import next_night
from services.study.pipeline import reruns, trainings
from services.study.tables import Participant, Prediction, Rerun, Training, Walk
from services.worker import tasks
from tests.signals import EVENING, as_csv, dated


@pytest.fixture
def do(backend, person):
    """Run an operation on the person's study, in a transaction of its own."""

    def run(operation):
        with backend.transaction() as work:
            return operation(work, work.session.get(Participant, person.id).study)

    return run


def request(work, study):
    return trainings.request_training(work, study, "passive")


def train(do, training_id):
    do(lambda work, _: trainings.begin(work, training_id))
    do(lambda work, _: trainings.run(work, training_id))
    return do(lambda work, _: work.session.get(Training, training_id))


def night_passes(do):
    """The trainings that it brought, finished."""

    def sweep(work, study):
        study.next_night_at = now()
        trainings.queue_nightly_checks(work)
        assert (CeleryTask.CHECK_LABELS, study.id) in work.tasks

    def check(work, study):
        trainings.train_if_labels_changed(work, study.id)
        trainings.train_if_labels_changed(work, study.id)
        assert study.next_night_at > now()
        return work.tasks

    do(swept)
    return [train(do, training_id) for _, training_id in do(check)]


def test_a_night_brings_a_training_only_if_the_labels_changed(do, person):
    def report_no_drinks(work, _):
        answer = reports.Answer("daily", 0, date(2025, 3, 14))
        reports.add_report(work, work.session.get(Participant, person.id), answer)

    person.send(as_csv(simulate_walk(20)), started_at=EVENING)
    assert night_passes(do) == []
    do(report_no_drinks)
    (training,) = night_passes(do)
    assert (training.nightly, training.status, training.report["data"]["walks"]) == (
        True,
        "done",
        1,
    )
    assert night_passes(do) == []
    person.send(as_csv(simulate_walk(20)), started_at=EVENING + timedelta(hours=1))
    train(
        do, do(lambda work, study: trainings.request_training(work, study, "passive", "goggles")).id
    )
    do(lambda _, study: setattr(study, "trains_nightly", False))
    assert night_passes(do) == []
    do(lambda _, study: setattr(study, "trains_nightly", True))
    assert len(night_passes(do)) == 1


def test_the_night_is_at_three_in_the_studys_zone():
    night = next_night("Asia/Tokyo")
    assert night.astimezone(ZoneInfo("Asia/Tokyo")).hour == 3
    assert timedelta(0) < night - now() <= timedelta(days=1)


def test_requests_share_a_training_that_has_not_begun(do):
    first, second = (do(request).id for _ in range(2))
    do(lambda work, _: trainings.begin(work, first))
    assert first == second != do(request).id


def test_a_training_that_was_cut_short_is_swept_up_but_not_for_ever(do):
    def swept(work, _):
        long_ago = now() - timedelta(minutes=5)
        work.session.execute(update(Training).filter_by(id=training_id).values(woken_at=long_ago))
        sweep.requeue_left_behind(work)
        return (CeleryTask.TRAIN, training_id) in work.tasks

    training_id = do(request).id
    for _ in range(trainings.MAX_ATTEMPTS):
        do(lambda work, _: trainings.begin(work, training_id))
        assert do(swept)
    assert "cut short 3 times" in train(do, training_id).reason
    assert not do(swept)


def test_an_outage_does_not_use_up_a_trainings_attempts(do, backend, monkeypatch):
    def fail(*_):
        raise UnavailableError

    training_id = do(request).id
    with monkeypatch.context() as outage:
        outage.setattr(trainings, "labelled_in", fail)
        for _ in range(trainings.MAX_ATTEMPTS):
            with pytest.raises(UnavailableError):
                tasks._train(backend, training_id)
    assert train(do, training_id).status == "done"


def test_a_fault_fails_the_training_with_its_kind(do, monkeypatch):
    monkeypatch.setattr(trainings, "labelled_in", lambda *_: 1 / 0)
    training = train(do, do(request).id)
    assert (training.status, training.promoted) == ("failed", None)
    assert "ZeroDivisionError" in training.reason


def test_only_one_process_trains_at_a_time(backend):
    with (
        locks.running_alone(backend.engine, "test") as first,
        locks.running_alone(backend.engine, "test") as second,
    ):
        assert (first, second) == (True, False)
    with locks.running_alone(backend.engine, "test") as later:
        assert later


def reanalyse(do):
    rerun = do(lambda work, study: reruns.request_rerun(work, study, "reanalyse"))
    while rerun.status in ("queued", "running"):
        do(lambda work, _, key=rerun.id: reruns.advance(work, key))
        rerun = do(lambda work, _, key=rerun.id: work.session.get(Rerun, key))
    assert (rerun.status, rerun.done) == ("done", rerun.total)


def test_a_new_analysis_renews_outdated_features_and_keeps_the_predictions(do, person):
    rows = dated(simulate_walk(280))
    pieces = [rows[first : first + 2200] for first in range(0, len(rows), 2000)]
    batches = [
        person.send(as_csv(piece)) for piece in (*pieces, pieces[2][100:], simulate_walk(20))
    ]
    before = [(prediction.id, prediction.impairment) for prediction in person.predictions()]
    outdated = (
        update(Walk).filter_by(participant_id=person.id).values(feature_version=0, windows=b"")
    )
    do(lambda work, _: work.session.execute(outdated))
    reanalyse(do)
    assert {walk.feature_version for walk in person.walks()} == {1}
    assert [(p.id, p.impairment) for p in person.predictions()] == before
    walked = [
        [b.walking_seconds for b in batches],
        [person.batch(b.id).walking_seconds for b in batches],
    ]
    np.testing.assert_allclose(*walked, atol=0.1)


def finding_the_first_third(recording):
    return [walk.part(0, 1000) for walk in keep_walking(recording)[0]], ()


def test_a_new_analysis_that_finds_other_walks_keeps_the_old_values(do, person, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(analysis, "keep_walking", finding_the_first_third)
        person.send(as_csv(dated(simulate_walk(60))), baseline=True)
    reanalyse(do)
    everything = select(Prediction).filter_by(participant_id=person.id)
    kept = [
        p for p in do(lambda work, _: work.session.scalars(everything).all()) if p.superseded_at
    ]
    assert (len(kept), len(person.predictions())) == (1, 2)
    assert [walk.baseline for walk in person.walks()] == [True, True]
    assert seconds_of(person.walks()) == pytest.approx(59.98)


def test_a_new_analysis_retries_rejected_batches_and_a_fault_loses_no_walk(do, person, monkeypatch):
    with monkeypatch.context() as faulty:
        faulty.setattr(analysis, "keep_walking", lambda *_: 1 / 0)
        batch = person.send(as_csv(dated(simulate_walk(20))))
    reanalyse(do)
    assert (batch.status, person.batch(batch.id).status) == ("rejected", "processed")
    monkeypatch.setattr(recordings, "read_recording", lambda *_: 1 / 0)
    reanalyse(do)
    assert "Not analysed again" in person.batch(batch.id).warnings[-1]
    assert len(person.predictions()) == 1
