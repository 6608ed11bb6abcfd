from datetime import UTC, date, datetime, timedelta

import pytest
from sqlalchemy import event

from services.study.access.permissions import OPERATOR
from services.study.drinking import reports
from services.study.notices import prompts
from services.study.people import consents, participants
from services.study.reporting.compliance import Counts, compliance_of
from services.study.tables import Correction, DrinkReport, Study
from tests.study.people import change, report, run, write

DAY = date(2025, 3, 14)


def march(day, hour):
    return datetime(2025, 3, day, hour, tzinfo=UTC)


@pytest.fixture(autouse=True)
def period(person):
    """Ten days, from 10 to 19 March. A report about the 14th is on time until the 16th, 06:00."""
    days = {"starts_on": date(2025, 3, 10), "ends_on": date(2025, 3, 19)}
    write(person, participants.change_profile, days)


def compliance(person):
    return run(person, lambda work, them: compliance_of(work, [them])[0])


def counts(person):
    found = compliance(person)
    return found.due, found.answered, found.on_time


def answer(person, made_at, arrived_at=None, drinks=0):
    saved = report(person, reports.ReportInput("daily", drinks, DAY, made_at=made_at))
    change(person, DrinkReport, created_at=arrived_at or made_at)
    return saved.entry


@pytest.mark.parametrize(
    ("made_at", "arrived_at", "answered", "on_time"),
    [
        (march(15, 6), None, 1, 1),
        (march(16, 6), None, 1, 1),
        (march(16, 7), None, 1, 0),
        (march(15, 12), march(17, 6), 1, 1),
        (march(15, 12), march(17, 7), 1, 0),
        (march(15, 5), None, 0, 0),
    ],
)
def test_a_report_is_on_time_if_made_by_the_deadline_and_sent_within_a_day_of_it(
    person, made_at, arrived_at, answered, on_time
):
    answer(person, made_at, arrived_at)
    assert counts(person) == (10, answered, on_time)


def test_the_study_sets_the_deadline(person):
    answer(person, march(16, 12))
    change(person, Study, report_deadline_hours=30)
    assert counts(person) == (10, 1, 1)


def test_what_staff_enter_is_answered_but_never_on_time(person):
    given = reports.ReportInput("daily", 0, DAY, made_at=march(15, 12))
    write(person, reports.add_report, given)
    change(person, DrinkReport, created_at=march(15, 12))
    assert counts(person) == (10, 1, 0)


def test_later_corrections_leave_a_report_on_time(person):
    answer(person, march(15, 12))
    report(person, reports.ReportInput("daily", 2, DAY))
    write(person, reports.add_report, reports.ReportInput("daily", 3, DAY))
    assert counts(person) == (10, 1, 1)


@pytest.mark.parametrize(("arrived_at", "on_time"), [(march(15, 12), 1), (march(25, 12), 0)])
def test_an_answer_during_the_day_is_on_time_only_if_it_was_completed_in_time(
    person, arrived_at, on_time
):
    answer(person, march(14, 9))
    report(person, reports.ReportInput("daily", 0, DAY, made_at=march(15, 12)))
    change(person, Correction, corrected_at=arrived_at)
    assert counts(person) == (10, 1, on_time)


def test_an_old_report_that_is_moved_to_a_missed_day_is_not_on_time(person):
    report_id = answer(person, march(15, 12)).id
    moved = reports.ReportInput("daily", 0, date(2025, 3, 18), made_at=march(19, 12))
    with person.backend.transaction() as work:
        reports.correct_report(work, person.phone, work.session.get(DrinkReport, report_id), moved)
    assert counts(person) == (10, 1, 0)


def test_weeks_run_from_the_first_day_and_a_lapse_is_not_due(person):
    def consent(work, them, at, refused):
        consents.add_consent(work, OPERATOR, them, "collection", given_at=at, refused=refused)

    answer(person, march(15, 12))
    run(person, consent, march(16, 23), True)
    run(person, consent, march(18, 6), False)
    weeks = [
        (w.week, w.first_day.day, w.last_day.day, w.due, w.on_time)
        for w in compliance(person).weeks
    ]
    assert weeks == [(1, 10, 16, 6, 1), (2, 17, 19, 2, 0)]


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_only_the_persons_own_finished_days_are_due(person, zone):
    write(person, participants.change_profile, {"timezone": zone, "ends_on": None})
    today = run(person, lambda _, them: (datetime.now(them.zone) - timedelta(hours=6)).date())
    for days_ago, due in ((3, 3), (0, 0), (-2, 0)):
        write(person, participants.change_profile, {"starts_on": today - timedelta(days_ago)})
        assert counts(person) == (due, 0, 0)
    write(person, participants.change_profile, {"starts_on": None})
    assert counts(person) == (0, 0, 0)


def test_hourly_prompts_are_counted_apart(person):
    change(person, Study, hourly_prompt_days=["friday"])
    for hour in (19, 20, 21):
        run(person, prompts.prompt, march(14, hour))
    for hour, minutes in ((19, 10), (20, 90)):
        made_at = march(14, hour) + timedelta(minutes=minutes)
        report(person, reports.ReportInput("hourly", 1, ended_at=march(14, hour), made_at=made_at))
    change(person, DrinkReport, created_at=march(14, 22))
    found = compliance(person)
    assert found.hourly == found.weeks[0].hourly == Counts(due=3, answered=2, on_time=1)
    assert found.answered == 0


def test_many_people_take_as_many_queries_as_one(do):
    def queries(work, study, count):
        people = [participants.enrol(work, study, starts_on=DAY) for _ in range(count)]
        seen = []
        event.listen(work.session, "do_orm_execute", seen.append)
        assert len(compliance_of(work, people)) == count
        return len(seen)

    assert do(lambda *both: queries(*both, 1)) == do(lambda *both: queries(*both, 20))
