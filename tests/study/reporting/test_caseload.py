from datetime import UTC, date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import event

from gaitcore.dose.days import day_of, local_s
from gaitcore.simulation import simulate_walk
from services.study.access import sign_ins, staff
from services.study.access.permissions import OPERATOR
from services.study.drinking import reports
from services.study.drinking.reports import ReportInput
from services.study.infra.errors import InvalidError
from services.study.infra.paging import PageRequest
from services.study.infra.times import Days, moment, now
from services.study.notices import follow_ups
from services.study.notices.notices import raise_notice
from services.study.people import consents, participants, screenings
from services.study.reporting.attention import needing_attention
from services.study.reporting.caseload import caseload_of
from services.study.reporting.coverage import coverage_of
from services.study.reporting.drinking_log import drinking_log
from services.study.reporting.overview import weekly_totals
from services.study.reporting.trends import trend_of
from services.study.tables import Notice, Participant, Study
from tests.signals import as_csv, dated
from tests.study.people import change, notices, report, run, write

AUDIT_24 = [4, 3, 3, 2, 2, 2, 2, 2, 2, 2]


def ago(days):
    return day_of(now().timestamp(), UTC) - timedelta(days)


def at(days, hour):
    return moment(local_s(ago(days), hour, UTC))


def keep_diary(person, drinks_by_days_ago):
    for days, drinks in drinks_by_days_ago.items():
        report(person, ReportInput("daily", drinks, ago(days)))


@pytest.fixture
def patient(do):
    return lambda: do(lambda work, study: caseload_of(work, OPERATOR, study)).patients[0]


@pytest.fixture
def reasons(do):
    def listed():
        found = do(lambda work, study: needing_attention(work, OPERATOR, study))
        return [reason for _, theirs in found.people for reason in theirs]

    return listed


def test_the_figures_rest_on_the_reported_days_alone(person, patient):
    change(person, sex="male")
    keep_diary(person, dict.fromkeys(range(29, 36), 1))
    keep_diary(person, {4: 0, 5: 5, 6: 4, 8: 0, 9: 0, 10: 0, 28: 12})
    found = patient()
    period = found.trend.period
    assert (period.first, period.last, period.days_expected) == (ago(28), ago(1), 28)
    assert (period.days_reported, period.drinks, period.heavy_days) == (7, 21, 2)
    assert found.trend.change_per_week == 21 - 7
    assert [week.drinks for week in found.trend.weeks] == [None, None, None, 7, 12, None, 0, 9]
    assert (found.last_drink_on, found.unreported_since_last_drink) == (ago(5), 3)
    assert found.concerns == ["heavy_drinking", "not_reporting"]


@given(st.dictionaries(st.integers(0, 55), st.integers(0, 20)), st.integers(1, 20))
def test_missing_reports_never_make_steady_drinking_look_like_a_change(some, daily):
    person, last = Participant(study=Study(drink_grams=14), timezone="UTC"), date(2025, 3, 14)
    trend = trend_of(person, {last - timedelta(n): daily for n in some}, last, 4)
    is_enough = min(sum(n < 28 for n in some), sum(n >= 28 for n in some)) >= 7
    assert trend.change_per_week == (0 if is_enough else None)
    assert sum(week.days_reported for week in trend.weeks) == len(some)
    assert all((week.drinks is None) == (week.days_reported == 0) for week in trend.weeks)


def test_today_counts_once_it_is_reported_and_an_hourly_drink_is_a_last_drink(person, patient):
    report(person, ReportInput("hourly", 2, ended_at=at(2, 22)))
    assert (patient().last_drink_on, patient().trend.period.drinks) == (ago(2), None)
    keep_diary(person, {0: 6})
    assert (patient().trend.period.last, patient().trend.period.heavy_days) == (ago(0), 1)


def test_the_latest_audit_stays_beside_a_later_audit_c(person, patient):
    write(person, screenings.add_screening, "audit", AUDIT_24, at(9, 12))
    write(person, screenings.add_screening, "audit", [0] * 10, at(90, 12))
    write(person, screenings.add_screening, "audit-c", [4, 4, 4], at(30, 12))
    found = patient()
    assert (found.audit.score, found.audit.zone, found.audit_c) == (24, 4, None)
    assert found.concerns == ["high_audit"]
    write(person, screenings.add_screening, "audit-c", [1, 1, 0], at(2, 12))
    found = patient()
    assert (found.audit.score, found.audit_c.score, found.audit_c.positive) == (24, 2, False)


def test_days_outside_their_period_are_not_unreported(person, do, patient, reasons):
    write(person, participants.change_profile, {"starts_on": ago(12), "ends_on": ago(8)})
    keep_diary(person, {12: 9, 11: 0})
    write(person, screenings.add_screening, "audit", AUDIT_24, at(12, 12))
    found = patient()
    assert (found.trend.period.days_expected, found.unreported_since_last_drink) == (5, 3)
    assert (found.takes_part, found.concerns, reasons()) == (False, [], [])
    days = Days(ago(21 + ago(0).weekday()), ago(0))
    weeks = do(lambda work, study: weekly_totals(work, study, days))
    assert (sum(week.person_days for week in weeks), weeks[-1].taking_part) == (5, 0)


def test_gait_disagrees_on_the_same_nights_as_in_the_log(person, patient):
    """The nights: unsteady and dry, steady and drunk, unsteady and unreported, and no walking."""
    for days, unsteadiness in {5: 2, 4: 0, 3: 2}.items():
        rows = simulate_walk(100, unsteadiness=unsteadiness, seed=days)
        person.send(as_csv(dated(rows, at(days, 22).timestamp())))
    keep_diary(person, {5: 0})
    for days in (4, 2):
        report(person, ReportInput("daily", 10, ago(days), at(days, 19), at(days, 21)))
    gait = patient().gait
    assert (gait.unsteady_without_drinks, gait.steady_despite_drinks) == ([ago(5)], [ago(4)])
    assert gait.days_with_walking == 3
    log = run(person, drinking_log, Days(ago(5), ago(2)))
    expected = ["unsteady_without_drinks", "steady_despite_drinks", None, None]
    assert [day.disagreement for day in log.days] == expected


def test_an_alert_needs_attention_until_it_is_followed_up_however_old(person, patient, reasons):
    for days in (40, 3):
        run(person, raise_notice, "alert", at(days, 23), "", at(days, 23))
    change(person, Notice, created_at=at(3, 23))
    assert (patient().open_alerts.count, patient().open_alerts.latest_day) == (2, ago(3))
    for alert in notices(person):
        assert "alert" in reasons()
        with person.backend.transaction() as work:
            follow_ups.add_follow_up(work, OPERATOR, work.session.get(Notice, alert.id), "Rang")
    assert "alert" not in reasons()
    assert (patient().open_alerts, patient().followed_up_alert.day) == (None, ago(3))


def test_the_newest_alert_comes_first(do):
    def listed(work, study):
        people = [participants.enrol(work, study) for _ in range(3)]
        people.sort(key=lambda each: each.code, reverse=True)
        for days, each in enumerate(people, 1):
            raise_notice(work, each, "alert", at(days, 23), "", now())
        today = [each for each, _ in needing_attention(work, OPERATOR, study).people]
        patients = [each.participant for each in caseload_of(work, OPERATOR, study).patients]
        return today[:3] == patients[:3] == people

    assert do(listed)


def test_a_clinician_gets_their_own_in_order_and_only_a_count_of_those_who_refuse(do):
    def fill(work, study):
        names = ("calm", "heavy", "alerted", "refuses", "another's", "another's refuses")
        people = {name: participants.enrol(work, study, external_id=name) for name in names}
        reports.add_report(work, OPERATOR, people["heavy"], ReportInput("daily", 9, ago(1)))
        for name in ("alerted", "refuses", "another's"):
            raise_notice(work, people[name], "alert", at(2, 23), "", now())
        for name in ("refuses", "another's refuses"):
            consents.add_consent(work, OPERATOR, people[name], "clinicians", refused=True)
        ids = [person.id for person in people.values()]
        staff.add_staff(work, study, "other@example.org", "clinician", ids[4:])
        return sign_ins.as_caller(
            staff.add_staff(work, study, "a@example.org", "clinician", ids[:4])
        )

    clinician = do(fill)
    found = do(lambda work, study: caseload_of(work, clinician, study))
    assert [each.participant.external_id for each in found.patients] == ["alerted", "heavy", "calm"]
    assert found.not_sharing == 1
    assert do(lambda work, study: caseload_of(work, OPERATOR, study)).not_sharing == 2
    (only,) = do(lambda work, study: caseload_of(work, clinician, study, "HEAV")).patients
    assert only.participant.external_id == "heavy"


def test_more_patients_take_no_more_queries(person, do):
    def count_queries(work, study):
        sent = []
        event.listen(work.session.connection(), "before_cursor_execute", lambda *_: sent.append(1))
        return len(caseload_of(work, OPERATOR, study).patients), len(sent)

    def enrol_more(work, study):
        for zone in ("Asia/Tokyo", "America/Adak", "Pacific/Kiritimati") * 2:
            new = participants.enrol(work, study, timezone=zone)
            reports.add_report(work, OPERATOR, new, ReportInput("daily", 5, ago(3)))
            screenings.add_screening(work, OPERATOR, new, "audit", AUDIT_24)
            raise_notice(work, new, "alert", at(3, 23), "", now())

    person.send(as_csv(dated(simulate_walk(30), at(2, 22).timestamp())))
    _, for_one = do(count_queries)
    do(enrol_more)
    assert do(count_queries) == (7, for_one)


@pytest.mark.parametrize(
    ("days", "drinks", "is_heavy", "is_concern"),
    [(2, 3, False, False), (2, 9, True, True), (7, 4, True, True), (8, 9, True, False)],
)
def test_hourly_reports_alone_can_show_a_heavy_day(
    person, patient, days, drinks, is_heavy, is_concern
):
    change(person, sex="female")
    for hour in (21, 22):
        report(person, ReportInput("hourly", drinks / 2, ended_at=at(days, hour)))
    found = patient()
    assert found.trend.heavy_in_hourly_reports == [ago(days)] * is_heavy
    assert ("heavy_drinking" in found.concerns) == is_concern
    assert found.trend.unreported_around(ago(days)) == days
    keep_diary(person, {days: drinks})
    assert patient().trend.heavy_in_hourly_reports == []


def test_a_positive_audit_c_is_a_concern_until_a_full_audit_follows(person, patient):
    write(person, screenings.add_screening, "audit-c", [4, 4, 4], at(3, 12))
    assert patient().concerns == ["positive_audit_c"]
    write(person, screenings.add_screening, "audit", [0] * 10, at(2, 12))
    assert patient().concerns == []


@pytest.mark.parametrize("note", ["\u200b", " \ufeff\u2060\n", "\u3164", "\u2800\ufe0f"])
def test_an_invisible_note_closes_no_alert(person, note):
    run(person, raise_notice, "alert", at(1, 23), "", now())
    (alert,) = notices(person)
    with pytest.raises(InvalidError, match="empty"), person.backend.transaction() as work:
        follow_ups.add_follow_up(work, OPERATOR, work.session.get(Notice, alert.id), note)


def test_the_report_of_the_last_day_is_missed_on_the_day_after(person, reasons):
    write(person, participants.change_profile, {"starts_on": ago(5), "ends_on": ago(1)})
    run(person, raise_notice, "daily_prompt", at(1, 6), "", now())
    assert reasons() == ["no_report"]
    keep_diary(person, {1: 0})
    assert reasons() == []


def test_an_exact_match_comes_first_and_only_once(do):
    def search(work, study):
        for name in ("S-10", "S-11", "S-1"):
            person = participants.enrol(work, study, external_id=name)
            person.created_at = at(20, 12)
        person.created_at = now()
        patients = caseload_of(work, OPERATOR, study, "s-1").patients
        days = Days(ago(1), ago(1))
        first, _ = coverage_of(work, OPERATOR, study, days, "s-1", PageRequest(2))
        second, _ = coverage_of(work, OPERATOR, study, days, "s-1", PageRequest(2, first.next))
        return [
            [row.participant.external_id for row in rows]
            for rows in (patients, first.items + second.items)
        ]

    for found in do(search):
        assert (found[0], sorted(found[1:])) == ("S-1", ["S-10", "S-11"])
