import numpy as np
import pytest
from sqlalchemy import select, update

from gaitcore import analysis
from gaitcore.analysis import detect_walks
from gaitcore.simulation import simulate_walk
from services.study.ingest import recordings
from services.study.ingest.walks import seconds_of
from services.study.pipeline import reruns
from services.study.tables import Prediction, Rerun, Walk
from tests.signals import as_csv, dated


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
    return [walk.part(0, 1000) for walk in detect_walks(recording)[0]], ()


def test_a_new_analysis_that_finds_other_walks_keeps_the_old_values(do, person, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(analysis, "detect_walks", finding_the_first_third)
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
        faulty.setattr(analysis, "detect_walks", lambda *_: 1 / 0)
        batch = person.send(as_csv(dated(simulate_walk(20))))
    reanalyse(do)
    assert (batch.status, person.batch(batch.id).status) == ("rejected", "processed")
    monkeypatch.setattr(recordings, "read_recording", lambda *_: 1 / 0)
    reanalyse(do)
    assert "Not analysed again" in person.batch(batch.id).warnings[-1]
    assert len(person.predictions()) == 1
