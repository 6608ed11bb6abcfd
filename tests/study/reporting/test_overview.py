from datetime import UTC, date, datetime, timedelta

from gaitcore.simulation import simulate_stillness, simulate_walk
from services.study.drinking.reports import ReportInput
from services.study.infra.times import Days
from services.study.notices.notices import raise_notice
from services.study.people import participants
from services.study.reporting.overview import weekly_totals
from tests.signals import as_csv, dated
from tests.study.people import change, report, run


def march(day, hour=12):
    return datetime(2025, 3, day, hour, tzinfo=UTC)


def test_each_week_counts_the_days_on_which_people_took_part(person, do):
    """One joins on Wednesday the 5th and leaves on the 13th. The other stays from the 10th."""
    change(person, created_at=march(5), timezone="America/New_York", sex="male")
    person.send(as_csv(dated(simulate_stillness(20), march(6).timestamp())))
    person.send(as_csv(dated(simulate_walk(20), march(10, 9).timestamp())))  # 05:00, so Sunday's
    person.send(as_csv(simulate_walk(20, seed=1)))  # it has no date
    for day, drinks in {3: 1, 5: 0, 7: 5, 8: 2, 11: 4}.items():
        report(person, ReportInput("daily", drinks, date(2025, 3, day)))
    for day in (8, 12):  # the first raises its day's total, and the second leaves its day unknown
        report(person, ReportInput("hourly", 4, ended_at=march(day, 23)))
    for day in (7, 8):
        run(person, raise_notice, "alert", march(day), "", march(day) + timedelta(hours=1))
    change(person, withdrawn_at=march(13))
    do(lambda work, study: setattr(participants.enrol(work, study), "created_at", march(10)))

    days = Days(date(2025, 3, 3), date(2025, 3, 16))
    first, second = do(lambda work, study: weekly_totals(work, study, days))
    people = [(each.joined, each.withdrew, each.taking_part) for each in (first, second)]
    assert people == [(1, 0, 1), (1, 1, 1)]
    assert (first.answered_share, first.signal_share, first.walking_share) == (3 / 5, 2 / 5, 1 / 5)
    assert (first.drinks_per_week, first.heavy_share, first.alerts) == (7 * 10 / 4, 1 / 4, 2)
    assert (second.answered_share, second.signal_share) == (1 / 10, 0)
    assert (second.drinks_per_week, second.heavy_share, second.alerts) == (28, 0, 0)
