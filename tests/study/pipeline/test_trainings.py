"""When trainings run, and what happens when they go wrong."""

from datetime import date, timedelta

import numpy as np
import pytest
from sqlalchemy import update

from gaitcore.learning.cases import input_names
from gaitcore.learning.intervals import PredictionInterval
from gaitcore.learning.models import GlobalModel
from gaitcore.learning.regressors import Ridge
from gaitcore.simulation import simulate_walk
from services.study.drinking import reports
from services.study.estimates import models
from services.study.infra.errors import UnavailableError
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.pipeline import sweep, training_run, trainings
from services.study.tables import Participant, Training
from services.worker import tasks
from tests.signals import EVENING, as_csv


def request(work, study):
    return trainings.request_training(work, study, "passive")


def train(do, training_id):
    do(lambda work, _: trainings.begin(work, training_id))
    do(lambda work, _: trainings.run(work, training_id))
    return do(lambda work, _: work.session.get(Training, training_id))


def night_passes(do):
    """The trainings that it brought, finished."""

    def queue_check(work, study):
        study.next_night_at = now()
        trainings.queue_nightly_checks(work)
        assert (CeleryTask.CHECK_LABELS, study.id) in work.tasks

    def check(work, study):
        trainings.train_if_labels_changed(work, study.id)
        trainings.train_if_labels_changed(work, study.id)
        assert study.next_night_at > now()
        return work.tasks

    do(queue_check)
    return [train(do, training_id) for _, training_id in do(check)]


def test_a_night_brings_a_training_only_if_the_labels_changed(do, person):
    def report_no_drinks(work, _):
        answer = reports.ReportInput("daily", 0, date(2025, 3, 14))
        reports.add_report(work, person.phone, work.session.get(Participant, person.id), answer)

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


def test_requests_share_a_training_that_has_not_begun(do):
    first, second = (do(request).id for _ in range(2))
    do(lambda work, _: trainings.begin(work, first))
    assert first == second != do(request).id


def test_a_training_that_was_cut_short_is_swept_up_but_not_for_ever(do):
    def swept(work, _):
        long_ago = now() - timedelta(minutes=5)
        work.session.execute(update(Training).filter_by(id=training_id).values(woken_at=long_ago))
        sweep.requeue_stalled(work)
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
        outage.setattr(training_run, "labelled_participants", fail)
        for _ in range(trainings.MAX_ATTEMPTS):
            with pytest.raises(UnavailableError):
                tasks._train(backend, training_id)
    assert train(do, training_id).status == "done"


def test_a_fault_fails_the_training_with_its_kind(do, monkeypatch):
    monkeypatch.setattr(training_run, "labelled_participants", lambda *_: 1 / 0)
    training = train(do, do(request).id)
    assert (training.status, training.promoted) == ("failed", None)
    assert "ZeroDivisionError" in training.reason


def test_a_model_whose_labels_are_gone_is_retired_at_night_even_without_nightly_training(do):
    def use_a_model(work, study):
        study.trains_nightly = False
        ridge = Ridge(np.zeros(len(input_names("passive", spectral=False))), np.zeros(1))
        trained = GlobalModel((ridge,), "alcohol", "passive", interval=PredictionInterval(0.02, 0))
        model = models.add_version(
            work, study, trained, {"labels": "alcohol", "people": []}, "trained"
        )
        model.labels_digest = b"of labels that have since been deleted"
        models.use_version(work, study, 1, "passive")

    do(use_a_model)
    (check,) = night_passes(do)
    assert (check.learners, check.promoted) == ([], False)
    assert "it is retired. There is too little" in check.reason
    assert do(lambda work, study: models.in_use(work, study.id, "passive")) is None
    assert night_passes(do) == []
