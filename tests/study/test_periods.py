"""What begins and ends with a participant's period."""

import json
import time
from datetime import UTC, date, datetime, timedelta

import pytest
from sqlalchemy import func, select

from gaitcore.dose.days import day_of
from gaitcore.simulation import simulate_walk
from services.study.access.permissions import OPERATOR, is_collecting
from services.study.collectors import aware, funf, sensor_logger
from services.study.drinking import reports
from services.study.infra.errors import InvalidError
from services.study.infra.times import Days
from services.study.ingest.phone_health import phone_health_of
from services.study.notices import phone_warnings, prompts
from services.study.people import participants
from services.study.pipeline import processing
from services.study.reporting.attention import needing_attention
from services.study.reporting.drinking_log import drinking_log
from services.study.reporting.quality import quality_of
from services.study.tables import Batch, Delivery, Device, Participant, Study
from tests.signals import as_csv, dated
from tests.study.people import LONG_AGO, change, notices, recent_walk, report, run, write

FIRST, LAST = date(2025, 3, 10), date(2025, 3, 14)


def set_days(person, first, last, **more):
    write(person, participants.change_profile, {"starts_on": first, "ends_on": last, **more})


def from_today(days):
    return day_of(time.time(), UTC) + timedelta(days)


def walk_at(text, seconds=60):
    start_s = datetime.fromisoformat(text).timestamp()
    return as_csv(dated(simulate_walk(seconds, seed=int(start_s) % 997), start_s))


def test_a_baseline_is_kept_from_before_the_first_day_but_not_from_after_the_last(person):
    set_days(person, FIRST, LAST)
    sent = [person.send(walk_at(f"2025-03-{day}T12:00Z"), baseline=True) for day in ("07", "16")]
    assert [each.walking_seconds > 50 for each in sent] == [True, False]
    assert {walk.baseline for walk in person.walks()} == {True}


def test_motion_counts_by_when_it_was_recorded_in_the_persons_zone(person):
    set_days(person, FIRST, LAST)
    write(person, participants.change_profile, {"timezone": "Asia/Tokyo"})
    early = person.send(walk_at("2025-03-10T05:58+09:00"))
    first = person.send(walk_at("2025-03-10T06:01+09:00"))
    across = person.send(walk_at("2025-03-15T05:59:20+09:00", 80))
    late = person.send(walk_at("2025-03-15T07:00+09:00"))
    assert [bool(each.raw_deleted_at) for each in (early, first, across, late)] == [1, 0, 1, 1]
    assert {walk.batch_id for walk in person.walks()} == {first.id, across.id}
    assert person.walks()[-1].end <= datetime.fromisoformat("2025-03-15T06:00:01+09:00")
    assert "outside the participant's days in the study, from 2025-03-10" in late.warnings[-1]


def test_moving_the_days_loses_nothing_even_in_a_new_analysis(person):
    set_days(person, FIRST, LAST)
    batch = person.send(walk_at("2025-03-10T12:00Z"))
    before = [walk.id for walk in person.walks()]
    set_days(person, LAST, LAST)
    run(person, lambda work, _: processing.reanalyse(work, work.session.get(Batch, batch.id)))
    assert [walk.id for walk in person.walks()] == before != []
    assert person.batch(batch.id).raw_deleted_at is None


@pytest.mark.parametrize(("first", "last", "alerts"), [(-1, 1, 1), (2, 9, 0), (-9, -2, 0)])
def test_only_walking_in_the_period_alerts(person, first, last, alerts):
    set_days(person, from_today(first), from_today(last))
    person.send(recent_walk(5))
    assert len(notices(person)) == alerts


def test_prompts_are_about_the_periods_days_so_the_last_comes_after_it(person):
    change(person, created_at=LONG_AGO)
    change(person, Study, hourly_prompt_days=["sunday", "friday", "saturday"])
    set_days(person, FIRST, LAST)
    for day in range(9, 18):
        run(person, prompts.prompt, datetime(2025, 3, day, 20, tzinfo=UTC))
    asked = sorted((each.kind, each.day.day) for each in notices(person))
    assert asked == [*(("daily_prompt", day) for day in range(10, 15)), ("hourly_prompt", 14)]


@pytest.mark.parametrize(
    ("first", "last", "collecting"), [(1, 9, False), (0, 0, True), (-9, -1, True), (-9, -3, False)]
)
def test_someone_is_looked_after_from_their_first_day_until_the_last_prompt_is_stale(
    person, first, last, collecting
):
    set_days(person, from_today(first), from_today(last))
    query = select(is_collecting()).where(Participant.id == person.id)
    assert run(person, lambda work, _: work.session.scalar(query)) is collecting


@pytest.mark.parametrize(
    ("at", "state"),
    [
        ("2025-03-10T05:00Z", "not_started"),
        ("2025-03-11T05:00Z", "ok"),
        ("2025-03-11T07:00Z", "silent"),
        ("2025-03-15T07:00Z", "finished"),
    ],
)
def test_a_phones_silence_counts_only_in_the_period(person, at, state):
    change(person, Device, created_at=LONG_AGO)
    set_days(person, FIRST, LAST)
    assert run(person, phone_health_of, datetime.fromisoformat(at)).state == state
    run(person, phone_warnings.check_phone, datetime.fromisoformat(at))
    assert len(notices(person)) == (state == "silent")


@pytest.mark.parametrize(
    ("first", "last", "records", "stays"),
    [(1, 9, False, True), (0, 0, True, True), (-9, -1, False, True), (-9, -8, False, False)],
)
def test_the_apps_record_only_in_the_period(person, first, last, records, stays):
    set_days(person, from_today(first), from_today(last))
    urls = dict.fromkeys(("funf_data", "funf_config"), "https://study.test")
    with person.backend.transaction() as work:
        assert bool(funf.funf_config(work, person.phone, urls, old=False)["data"]) is records
        (settings,) = aware.aware_settings(work, person.phone, "https://study.test")
        (check,) = aware.aware_check(work, person.phone, "https://study.test")
        advice = sensor_logger.push(work, person.phone, b'{"payload": []}')
    assert {"setting": "status_accelerometer", "value": str(records).lower()} in settings["sensors"]
    assert (check["status"], json.loads(check["config"])) == (stays, settings if stays else [])
    assert advice is None if records else str(from_today(first)) in advice


def test_days_outside_the_period_are_neither_reported_nor_unreported(person):
    set_days(person, FIRST, LAST)
    follow_back = reports.ReportInput("daily", 9, date(2025, 3, 8))
    run(person, lambda work, them: reports.add_report(work, OPERATOR, them, follow_back))
    report(person, reports.ReportInput("daily", 2, LAST))
    days = Days(date(2025, 3, 8), date(2025, 3, 16))
    log = run(person, drinking_log, days)
    assert (log.summary.days, log.summary.days_reported, log.summary.total_drinks) == (5, 1, 2)
    assert [day.study_day for day in log.days] == list(range(-1, 8))
    assert (log.days[0].drinks, log.days[0].in_period) == (9, False)
    quality = run(person, quality_of, days).days
    assert [day.gaps for day in quality] == [0, 0, 1, 1, 1, 1, 1, 0, 0]
    assert [day.in_period for day in quality] == [bool(day.gaps) for day in quality]


def test_a_mistyped_year_is_refused(person):
    with pytest.raises(InvalidError, match="starts_on must lie in the years"):
        set_days(person, date(1925, 3, 10), None)


@pytest.mark.parametrize(
    ("hours", "answers", "pushes"),
    [(6, False, [1, 1, 2, 2]), (6, True, [1, 1, 1, 1]), (None, False, [1, 1, 1, 1])],
)
def test_an_unanswered_prompt_is_pushed_once_more_and_stays_one_prompt(
    person, hours, answers, pushes
):
    change(person, created_at=LONG_AGO)
    change(person, Study, remind_after_hours=hours)
    change(person, Device, push_url="https://push.test/1")
    sent = select(func.count()).select_from(Delivery).filter_by(device_id=person.phone.device_id)
    counts = []
    for hour in (12, 17, 18, 19):
        run(person, prompts.prompt, datetime(2025, 3, 15, hour, tzinfo=UTC))
        counts.append(run(person, lambda work, _: work.session.scalar(sent)))
        if answers:
            report(person, reports.ReportInput("daily", 0, LAST))
    assert (counts, len(notices(person))) == (pushes, 1)


@pytest.mark.parametrize(("first", "is_silent"), [(0, False), (-2, True)])
def test_a_phone_that_was_set_up_early_is_not_silent_on_the_first_day(person, do, first, is_silent):
    change(person, Device, created_at=LONG_AGO)
    set_days(person, from_today(first), None)
    people = do(lambda work, study: needing_attention(work, OPERATOR, study)).people
    assert any("silent" in reasons for _, reasons in people) is is_silent
