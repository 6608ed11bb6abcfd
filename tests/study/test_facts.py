"""What the one way in and the one way out promise to other code."""

from datetime import date, timedelta

import pytest
from sqlalchemy import func, select

from services.study.drinking import readings, reports
from services.study.infra import http_client
from services.study.infra.times import now
from services.study.notices import deliveries, webhooks
from services.study.notices.notices import raise_notice
from services.study.people import consents, participants
from services.study.pipeline import processing
from services.study.tables import Correction, Delivery, Reading, Revision
from tests.study.people import LONG_AGO, recent_walk, report, run, write


def rows(person, table):
    count = select(func.count(table.id)).where(table.participant_id == person.id)
    return run(person, lambda work, _: work.session.scalar(count))


@pytest.mark.parametrize(
    "operation",
    [
        (readings.add_reading, LONG_AGO, 0.1, "breath"),
        (reports.add_report, reports.ReportInput("daily", 2, date(2025, 3, 1))),
        (consents.add_consent, "collection", None, LONG_AGO, None, True),
        (consents.withdraw,),
        (
            participants.change_profile,
            {"weight_kg": 70, "timezone": "Asia/Tokyo", "timezone_from": LONG_AGO},
        ),
    ],
    ids=lambda operation: operation[0].__name__,
)
def test_a_write_that_changes_nothing_leaves_no_history_and_no_revision(person, operation):
    write(person, *operation)
    before = rows(person, Correction), rows(person, Revision)
    write(person, *operation)
    assert (rows(person, Correction), rows(person, Revision)) == before
    assert before[1]


@pytest.mark.parametrize(("walked_hours_ago", "revisions"), [(1, 1), (23, 1), (26, 0)])
def test_an_hourly_report_asks_for_a_revision_only_near_a_walk(person, walked_hours_ago, revisions):
    person.send(recent_walk(60 * walked_hours_ago))
    report(person, reports.ReportInput("hourly", 1, ended_at=now()))
    assert rows(person, Revision) == revisions


def test_an_hourly_report_asks_for_a_revision_during_an_analysis(person):
    with person.backend.transaction() as work:
        processing.process_batch(work, person.upload(recent_walk(5)))
        report(person, reports.ReportInput("hourly", 1, ended_at=now()))
    assert rows(person, Revision) == 1


def test_a_corrected_hourly_report_asks_for_a_revision_as_its_day_may_turn_dry(person):
    hour_end = now()
    for drinks, revisions in ((1, 0), (0, 2)):
        report(person, reports.ReportInput("hourly", drinks, ended_at=hour_end))
        assert rows(person, Revision) == revisions


def test_a_corrected_report_keeps_its_time_of_arrival(person):
    first, _ = report(person, reports.ReportInput("daily", 2, date(2025, 3, 1)))
    last, _ = write(person, reports.add_report, reports.ReportInput("daily", 3, date(2025, 3, 1)))
    assert last.created_at == first.created_at
    assert last.entered_by == "administrator"


def test_an_entry_cannot_be_written_past_the_rules(person):
    reading = Reading(participant_id=person.id, taken_at=LONG_AGO, bac=0, source="breath")
    with pytest.raises(TypeError, match="Write a Reading through"):
        run(person, lambda work, _: work.session.add(reading))


@pytest.mark.parametrize("refused_minutes_ago", [60, 0])
def test_an_alert_is_not_delivered_after_a_refusal(person, monkeypatch, refused_minutes_ago):
    monkeypatch.setattr(http_client, "send", lambda *_: (200, "It arrived."))
    run(person, lambda work, them: webhooks.set_webhook(work, them.study, "https://a.invalid"))
    run(person, raise_notice, "alert", now() - timedelta(minutes=5), "", now() + timedelta(1))
    refused_at = now() - timedelta(minutes=refused_minutes_ago)
    write(person, consents.add_consent, "collection", None, refused_at, None, True)
    if refused_minutes_ago:  # consent is in force again, but was not for those walks
        write(person, consents.add_consent, "collection")
    with person.backend.transaction() as work:
        query = select(Delivery).filter_by(study_id=person.phone.study_id)
        deliveries.deliver(work, (delivery := work.session.scalars(query).one()).id)
    assert (delivery.status, delivery.attempts) == ("stale", [])
