from datetime import date, datetime

from services.study.drinking import reports
from services.study.notices import prompts
from services.study.tables import Study
from tests.study.people import LONG_AGO, change, notices, report, run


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
    report(person, reports.ReportInput("daily", 0, date(2025, 3, 7)))
    report(person, reports.ReportInput("daily", 0, date(2025, 3, 9)))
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
    report(person, reports.ReportInput("hourly", 1, ended_at=ended_at))
    assert prompt_at(person) == [("hourly", "2025-03-14", True), ("hourly", "2025-03-14", False)]
    assert notices(person)[0].details == {"task": "tandem"}
