"""When a phone's Funf configuration changes, as the hours and days pass."""

import json
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest

from services.study.collectors import funf
from services.study.infra.times import now
from services.study.ingest import batches
from services.study.tables import Study
from tests.study.people import change

URLS = {name: name for name in ("funf_config", "funf_0_3_config", "funf_data")}


class FunfApp:
    """A person's Funf app, on a clock that the test moves."""

    def __init__(self, person):
        self.person, self.time = person, now()

    def fetch(self, hours_later=1.0, *, old=False, may_collect=True):
        self.time += timedelta(hours=hours_later)
        caller = replace(self.person.phone, may_collect=may_collect)
        with self.person.backend.transaction() as work:
            return json.dumps(funf.funf_config(work, caller, URLS, old=old))

    def upload(self, archived_at_s=1.0):
        upload = batches.Upload(archived_at_s=archived_at_s)
        with self.person.backend.transaction() as work:
            batch, _ = batches.receive(work, self.person.phone, uuid4().bytes, upload)
            batch.received_at, batch.status = self.time + timedelta(minutes=1), "rejected"


@pytest.fixture
def app(person, monkeypatch):
    app = FunfApp(person)
    monkeypatch.setattr(funf, "now", lambda: app.time)
    return app


def test_the_version_is_never_under_what_release_0_1_0_served_and_then_stays(person, app):
    change(person, Study, created_at=now() - timedelta(days=40), schedule_changes=3)
    fetched = [app.fetch(), app.fetch(48, may_collect=False), app.fetch(0), app.fetch(old=True)]
    assert [json.loads(each)["version"] for each in fetched] == [1 + 40 + 3 + 1] * 4


def test_a_phone_that_uploads_whenever_it_is_on_always_gets_the_same(app):
    first = app.fetch()
    for hours_off in (1, 24, 100, 1):
        assert app.fetch(hours_off) == first
        app.upload()
        assert app.fetch() == first


def test_a_silent_phone_is_revived_after_three_hours_and_again_only_after_a_day(app):
    fetched = [app.fetch()]
    for _ in range(30):
        app.upload(archived_at_s=None)  # from the phone page
        fetched.append(app.fetch())
    assert [hour for hour in range(1, 31) if fetched[hour] != fetched[hour - 1]] == [3, 24]
    assert len({json.loads(each)["version"] for each in fetched}) == 1
    app.upload()
    assert [app.fetch() == fetched[-1] for _ in range(4)] == [True, True, True, False]


@pytest.mark.parametrize("how", [{"hours_later": 0.01}, {"old": True}, {"may_collect": False}])
def test_quick_fetches_funf_0_3_and_a_withdrawn_phone_are_no_silence(app, how):
    first = app.fetch(0)
    assert len({app.fetch(**how) for _ in range(5)}) == 1
    assert app.fetch() == first
