from datetime import UTC, datetime, timedelta

import pytest

from gaitcore.simulation import simulate_walk
from services.study.ingest import batches
from services.study.tables import Batch, Study
from tests.signals import as_csv, dated
from tests.study.people import change, run

WALK = as_csv(dated(simulate_walk(20)))
TODAY = dated(simulate_walk(28, unsteadiness=1, seed=2))


def raw_file(installed, batch):
    return installed.data_dir / "raw" / str(batch.participant_id) / str(batch.id)


def test_retention_deletes_old_bytes_and_a_late_neighbour_loses_no_walk(person, installed):
    rows = dated(simulate_walk(40))
    old = person.send(as_csv(rows[:1000]))
    change(person, Batch, received_at=datetime.now(UTC) - timedelta(days=31))
    change(person, Study, raw_retention_days=30)
    new = person.upload(as_csv(rows[1000:]))
    run(person, batches.expire_raw)
    person.process(new)
    assert [path.name for path in (installed.data_dir / "raw" / str(person.id)).iterdir()] == [
        str(new)
    ]
    assert [walk.batch_id for walk in person.walks()] == [old.id, new]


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


def test_a_batch_whose_file_is_lost_is_rejected_and_does_not_wait_for_ever(person, installed):
    batch = person.batch(person.upload(WALK))
    raw_file(installed, batch).unlink()
    assert person.process(batch.id).error == "The stored copy of this batch is lost."
    assert person.send(WALK).status == "processed"


def test_an_upload_sent_again_takes_over_the_file_of_one_that_was_not_committed(person, installed):
    with person.backend.transaction() as work:
        batches.receive(work, person.phone, WALK, batches.Upload())
        work.session.rollback()
    batch = person.send(WALK)
    assert list(raw_file(installed, batch).parent.iterdir()) == [raw_file(installed, batch)]
