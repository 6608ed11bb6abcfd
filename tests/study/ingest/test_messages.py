from datetime import timedelta

from sqlalchemy import func, select, update

from services.study.ingest import batches, messages
from services.study.ingest.messages import ALLOWANCE, MAX_WAIT, REGAINED_EVERY
from services.study.tables import Batch, Device, Message


def stream(person, silences_s):
    """Post a message before each silence, gathering when due. Returns the batches made so far."""
    device_id = person.phone.device_id
    with person.backend.transaction() as work:
        for number, silence_s in enumerate(silences_s):
            messages.store_message(work, person.phone, b'{"number": %d}' % number)
            work.session.flush()
            earlier = timedelta(seconds=silence_s)
            theirs = update(Message).filter_by(device_id=device_id)
            work.session.execute(theirs.values(received_at=Message.received_at - earlier))
            regained = {"batches_regained_at": Device.batches_regained_at - earlier}
            work.session.execute(update(Device).filter_by(id=device_id).values(regained))
            messages.gather(work, device_id)
        return work.session.scalar(select(func.count()).where(Batch.device_id == device_id))


def test_a_steady_stream_waits_for_minutes_and_its_end_for_seconds(person):
    assert stream(person, [0] * 5) == 0
    assert stream(person, [20]) == 1
    with person.backend.transaction() as work:
        batch = work.session.scalars(select(Batch).filter_by(participant_id=person.id)).one()
        assert batches.read_raw(work, batch).count(b"number") == 6


def test_a_stream_that_keeps_pausing_makes_under_300_batches_a_day(person):
    assert stream(person, [30] * 120) == ALLOWANCE + 10  # one regained every 5.5 minutes
    assert ALLOWANCE + timedelta(days=1) / min(REGAINED_EVERY, MAX_WAIT) < 300
