"""A participant whose batches the test itself takes through the worker's operation."""

from sqlalchemy import select

from services.study.access import tokens
from services.study.estimates import predictions
from services.study.infra.paging import PageRequest
from services.study.infra.times import Period
from services.study.ingest import batches
from services.study.people import participants, studies
from services.study.pipeline import processing
from services.study.tables import Batch, Participant, Walk


class Person:
    def __init__(self, backend):
        self.backend = backend
        with backend.transaction() as work:
            self.id = participants.enrol(work, studies.create_study(work, "Test", "UTC")).id
        self.phone = self.add_phone()

    def add_phone(self):
        with self.backend.transaction() as work:
            _, token = participants.add_device(work, work.session.get(Participant, self.id))
            return tokens.authenticate(work, token)

    def upload(self, content, *, phone=None, started_at=None, baseline=False):
        with self.backend.transaction() as work:
            batch, _ = batches.receive(
                work, phone or self.phone, content, batches.Upload(started_at, baseline)
            )
            return batch.id

    def process(self, batch_id):
        with self.backend.transaction() as work:
            processing.process_batch(work, batch_id)
        return self.batch(batch_id)

    def send(self, content, **options):
        return self.process(self.upload(content, **options))

    def batch(self, batch_id):
        with self.backend.transaction() as work:
            return work.session.get(Batch, batch_id)

    def walks(self):
        with self.backend.transaction() as work:
            query = select(Walk).filter_by(participant_id=self.id).order_by(Walk.start)
            return work.session.scalars(query).all()

    def predictions(self):
        with self.backend.transaction() as work:
            participant = work.session.get(Participant, self.id)
            return predictions.list_predictions(work, participant, Period(), PageRequest(999)).items
