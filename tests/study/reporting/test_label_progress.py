from datetime import date

from gaitcore.simulation import simulate_walk
from services.study.drinking.reports import ReportInput
from services.study.people import participants
from services.study.reporting.label_progress import label_progress
from tests.signals import as_csv, dated
from tests.study.people import change, report


def test_every_page_of_people_counts_the_whole_studys_labels(person, do):
    person.send(as_csv(dated(simulate_walk(20))))
    report(person, ReportInput("daily", 0, date(2025, 3, 14)))
    change(person, code="ZZZ-9999")
    do(lambda work, study: [participants.enrol(work, study) for _ in range(44)])
    pages = [do(lambda w, s, skip=skip: label_progress(w, s, "passive", skip)) for skip in (0, 40)]
    assert [(page.needs[0].actual, len(page.missing)) for page in pages] == [(1, 40), (1, 5)]
    assert "0.04 or over" in list(pages[1].missing.values())[-1][0]
