from collections import Counter
from datetime import timedelta

from sqlalchemy import update

from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.ingest import batches
from services.study.pipeline import processing, sweep
from services.study.tables import Batch
from tests.study.people import Person


def test_the_sweep_requeues_only_what_has_stalled(person, backend):
    left, fresh, done = (person.upload(content) for content in (b"a", b"b", b"c"))
    person.process(done)
    with backend.transaction() as work:
        long_ago = now() - timedelta(minutes=5)
        work.session.execute(
            update(Batch).where(Batch.id.in_([left, done])).values(woken_at=long_ago)
        )
    for expected in ([left], []):
        with backend.transaction() as work:
            sweep.requeue_stalled(work)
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
        sweep.requeue_stalled(work, backlog=1000)
        swept = Counter(task for task, _ in work.tasks)
        assert (swept[CeleryTask.PROCESS_GUIDED_WALK], swept[CeleryTask.PROCESS_BATCH]) == (30, 20)
        work.tasks.clear()
        work.session.rollback()


def test_a_phones_stalled_batches_are_requeued_one_by_one_and_each_queues_the_next(person, backend):
    waiting = [person.upload(content) for content in (b"a", b"b", b"c")]
    others = Person(backend).upload(b"d")
    with backend.transaction() as work:
        theirs = update(Batch).where(Batch.id.in_([*waiting, others]))
        work.session.execute(theirs.values(woken_at=now() - timedelta(minutes=5)))
        sweep.requeue_stalled(work)
    assert {record for _, record in work.tasks} & {*waiting, others} == {waiting[0], others}
    with backend.transaction() as work:
        processing.process_batch(work, waiting[0])
    assert work.tasks == [(CeleryTask.PROCESS_BATCH, waiting[1])]
