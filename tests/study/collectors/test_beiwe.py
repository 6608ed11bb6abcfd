import io
import time
from datetime import UTC, timedelta

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import select, update

from gaitcore.simulation import simulate_walk
from services.study.access.permissions import OPERATOR
from services.study.collectors.beiwe import accounts, status, uploads
from services.study.collectors.beiwe.settings import device_settings
from services.study.infra import keys
from services.study.infra.times import now
from services.study.ingest import messages
from services.study.notices.alerts import RECENT
from services.study.reporting.attention import needing_attention
from services.study.tables import Batch, BeiwePhone, Device, Message, Token
from services.study.upkeep import backups
from services.study.upkeep.installation import install
from tests.beiwe import encrypted, hashed, table
from tests.signals import EVENING_S, as_csv, dated, walk_between_rests
from tests.study.backends import NEW, OLD, holding
from tests.study.people import Person, change, notices


class App:
    """A person's Beiwe app, whose files the test itself gathers and analyses."""

    def __init__(self, person):
        self.person = person
        with person.backend.transaction() as work:
            typed = accounts.invite(work, work.session.get(Token, person.phone.token_id))
        joining = accounts.Credentials(typed.patient_id, hashed(typed.password), "", "", "a secret")
        with person.backend.transaction() as work:
            app = accounts.set_password(work, accounts.sign_in(work, joining), joining, "register")
            status.note_contact(app, "{}")
            self.key, self.device_id = (
                accounts.public_key(work, app),
                app.phone.device_id,
            )
        self.credentials = accounts.Credentials(typed.patient_id, hashed("a secret"), "", "")

    @property
    def settings(self):
        with self.person.backend.transaction() as work:
            return device_settings(work, accounts.sign_in(work, self.credentials))

    def send(self, *files):
        """Upload files, each given as rows and a sensor, and analyse them as one batch."""
        with self.person.backend.transaction() as work:
            app = accounts.sign_in(work, self.credentials)
            for rows, sensor in files:
                content = encrypted(table(rows, sensor, "android"), self.key)
                uploads.receive(work, app, f"id_{sensor}_1.csv", content, UTC)
            theirs = update(Message).filter_by(device_id=self.device_id)
            work.session.execute(theirs.values(received_at=Message.received_at - messages.MAX_WAIT))
            messages.gather(work, self.device_id)
            queued = select(Batch.id).filter_by(device_id=self.device_id, status="queued")
            batch_id = work.session.scalar(queued)
        return batch_id and self.person.process(batch_id)


def features(person):
    with person.backend.transaction() as work:
        stored = [work.session.merge(walk).windows for walk in person.walks()]
    return np.frombuffer(b"".join(stored), "<f4")


WALKS = [dated(walk_between_rests(n, rest_s=3).round(4), EVENING_S + 300 * n) for n in (15, 16)]
FILES = [(WALKS[0], "accel"), (WALKS[1], "accel"), (WALKS[0], "gyro")]
FILES += [(WALKS[1][:500], "gyro"), (WALKS[1][500:], "gyro")]


@settings(max_examples=8)
@given(st.permutations([0, *range(5)]), st.sets(st.integers(1, 5)))
def test_files_in_any_order_and_grouping_give_the_features_of_plain_csv(backend, order, pauses):
    plain, app = Person(backend), App(Person(backend))
    plain.send(as_csv(np.vstack(WALKS)))
    for group in np.split(order, sorted(pauses)):
        batch = app.send(*(FILES[index] for index in group))
        assert not any("another time" in each for each in (batch.warnings if batch else ()))
    np.testing.assert_allclose(features(app.person), features(plain), rtol=0.02, atol=0.02)


def test_a_walk_without_its_partner_is_scored_without_the_gyroscope(person):
    plain, app = Person(person.backend), App(person)
    plain.send(as_csv(WALKS[0]))
    app.send(FILES[0])
    assert [x.steps for x in person.predictions()] == [x.steps for x in plain.predictions()] != []
    assert np.isnan(features(person)).sum() > np.isnan(features(plain)).sum()


def test_only_a_new_phone_sends_every_minute_and_a_later_one_still_alerts_in_time(person):
    def longest_wait_s():
        timers = ("create_new_data_files", "upload_data_files")
        return sum(app.settings[f"{name}_frequency_seconds"] for name in timers)

    app = App(person)
    assert longest_wait_s() == 120
    change(person, Device, created_at=now() - timedelta(minutes=30))
    assert 120 < longest_wait_s() <= RECENT.total_seconds() / 2
    rows = dated(simulate_walk(60, unsteadiness=2.0), time.time() - longest_wait_s() - 60)
    app.send((rows, "accel"))
    app.send((rows, "gyro"))
    assert [each.kind for each in notices(person)] == ["alert"]


def test_an_app_without_heartbeats_needs_attention(person, do):
    def reasons():
        return do(lambda work, study: needing_attention(work, OPERATOR, study)).people[0][1]

    App(person)
    assert reasons() == ["no_baseline"]
    change(person, BeiwePhone, heard_at=now() - timedelta(hours=3), problems=["wifi"])
    assert reasons() == ["stopped", "no_baseline"]


def test_the_key_is_encrypted_and_survives_a_rotation_a_backup_and_a_restore(new_backend):
    install((first := new_backend()).settings)
    app = App(person := Person(first))
    with first.transaction() as work:
        signed_in = accounts.sign_in(work, app.credentials)
        prime = accounts.private_key(work, signed_in).p.to_bytes(128)
        assert prime not in signed_in.account.encrypted_key
    keys.rotate(holding(first, NEW, OLD))
    backups.back_up(holding(first, NEW), file := io.BytesIO())
    person.backend = new_backend(NEW)
    backups.restore(person.backend, io.BytesIO(file.getvalue()))
    assert app.send(FILES[0]).walking_seconds > 10
