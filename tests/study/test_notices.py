"""Alerts, prompts, silent phones and retention, at times that the test chooses."""

import time
from datetime import UTC, date, datetime, timedelta

import pytest
from sqlalchemy import select, update

from gaitcore.simulation import simulate_walk
from services.study.drinking import reports
from services.study.ingest import batches
from services.study.notices import alerts, phone_warnings, prompts
from services.study.tables import Batch, Device, Notice, Participant, Study
from services.study.upkeep import hourly
from tests.signals import as_csv, dated

LONG_AGO = datetime(2025, 1, 1, tzinfo=UTC)


def walk(minutes_ago, unsteadiness=2.0):
    rows = simulate_walk(20, unsteadiness=unsteadiness, seed=abs(minutes_ago))
    return as_csv(dated(rows, time.time() - 60 * minutes_ago))


def notices(person):
    with person.backend.transaction() as work:
        query = select(Notice).filter_by(participant_id=person.id).order_by(Notice.created_at)
        return work.session.scalars(query).all()


def change(person, table=Participant, **values):
    which = {Participant: {"id": person.id}, Study: {"id": person.phone.study_id}}
    theirs = update(table).filter_by(**which.get(table, {"participant_id": person.id}))
    with person.backend.transaction() as work:
        work.session.execute(theirs.values(**values))


def run(person, operation, *arguments):
    with person.backend.transaction() as work:
        return operation(work, work.session.get(Participant, person.id), *arguments)


def test_crossing_the_limit_alerts_once_an_episode(person, monkeypatch):
    monkeypatch.setattr(alerts, "RECENT", timedelta(days=1))
    for minutes_ago in (1300, 1000, 700, 5):  # the first three are under six hours apart
        person.send(walk(minutes_ago))
    assert [round((time.time() - n.about.timestamp()) / 60) for n in notices(person)] == [1300, 5]
    assert "very unsteady" in notices(person)[0].message
    assert "drunk" not in notices(person)[0].message


@pytest.mark.parametrize(
    "send",
    [
        lambda person: person.send(walk(600)),
        lambda person: person.send(walk(-300)),
        lambda person: person.send(walk(5, 0)),
        lambda person: person.send(walk(5), baseline=True),
        lambda person: person.send(as_csv(simulate_walk(20, unsteadiness=2))),
    ],
    ids=["last night", "a clock ahead", "steady", "sent as sober", "clock assumed"],
)
def test_no_alert_for_a_walk_that_is_not_known_to_be_recent_and_over_the_limit(person, send):
    assert send(person).walking_seconds > 15
    assert notices(person) == []


def test_a_participants_own_limit_outranks_the_studys(person):
    change(person, Study, alert_impairment=None)
    person.send(walk(9))
    assert notices(person) == []
    change(person, alert_impairment=0.6)
    person.send(walk(5))
    assert [notice.details["limit"] for notice in notices(person)] == [0.6]


def prompt_at(person, *times):
    for text in times:
        run(person, prompts.prompt, datetime.fromisoformat(text))
    return [(notice.kind[:-7], str(notice.day), notice.answered) for notice in notices(person)]


def test_the_daily_prompt_comes_once_at_local_noon_also_after_the_clocks_change(person):
    change(person, created_at=LONG_AGO, timezone="America/New_York")
    assert prompt_at(person, "2025-03-08T16:59Z") == []
    assert prompt_at(person, "2025-03-08T17:00Z", "2025-03-09T08:00Z", "2025-03-09T15:59Z") == [
        ("daily", "2025-03-07", False)
    ]
    run(person, reports.add_report, reports.Answer("daily", 0, date(2025, 3, 7)))
    run(person, reports.add_report, reports.Answer("daily", 0, date(2025, 3, 9)))
    assert prompt_at(person, "2025-03-09T16:00Z", "2025-03-10T16:00Z") == [
        ("daily", "2025-03-07", True),
        ("daily", "2025-03-08", False),
    ]


def test_hourly_prompts_come_on_the_chosen_evenings_by_a_half_hour_zone(person):
    change(person, timezone="Asia/Kolkata")
    change(person, Study, hourly_prompt_days=["friday"], hourly_prompts_until=25)
    hours = ("14T18:59", "14T19:00", "14T19:10", "15T01:00", "15T02:00", "15T19:00")
    prompt_at(person, *(f"2025-03-{hour}+05:30" for hour in hours))
    ended_at = datetime.fromisoformat("2025-03-14T19:04+05:30")
    run(person, reports.add_report, reports.Answer("hourly", 1, ended_at=ended_at))
    assert prompt_at(person) == [("hourly", "2025-03-14", True), ("hourly", "2025-03-14", False)]
    assert notices(person)[0].details == {"task": "tandem"}


def test_a_silent_phone_is_told_of_once_and_empty_files_do_not_hide_a_trickle(person):
    def kinds():
        for _ in range(2):
            run(person, phone_warnings.check_phone, datetime.now(UTC))
        return [notice.kind for notice in notices(person)]

    assert kinds() == []
    change(person, Device, created_at=LONG_AGO)
    assert kinds() == ["silent_phone"]
    person.send(walk(600, 0))
    change(person, Batch, signal_seconds=2000)
    assert kinds() == ["silent_phone"]
    change(person, Batch, signal_seconds=20)
    person.send(b"time,ax,ay,az\n")
    assert kinds() == ["silent_phone", "trickling_phone"]


def test_the_round_prompts_only_those_who_have_not_withdrawn(person, backend):
    def after_a_round():
        change(person, next_round_at=LONG_AGO)
        with backend.transaction() as work:
            hourly.run_hourly_checks(work)
        return [notice.kind for notice in notices(person)]

    change(person, Study, daily_prompt_hour=6)
    change(person, created_at=LONG_AGO, withdrawn_at=LONG_AGO)
    assert after_a_round() == []
    change(person, withdrawn_at=None)
    assert after_a_round() == ["daily_prompt"]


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
