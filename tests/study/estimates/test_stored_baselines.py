from datetime import date

from gaitcore.simulation import simulate_walk
from services.study.drinking.reports import ReportInput
from services.study.estimates import stored_baselines
from services.study.ingest import batches
from services.study.tables import Batch, Study
from tests.signals import EVENING_S, as_csv, dated
from tests.study.people import LONG_AGO, change, report, run


def send(person, days_later, seed, **options):
    rows = dated(simulate_walk(60, unsteadiness=1, seed=seed), EVENING_S + 86_400 * days_later)
    person.send(as_csv(rows), **options)
    return person.predictions()[-1]


def test_a_stored_baseline_scores_as_a_new_one_does_also_once_its_batches_have_expired(person):
    for day in range(2):
        send(person, day, day, baseline=True)
    change(person, Study, raw_retention_days=1)
    change(person, Batch, received_at=LONG_AGO)
    run(person, batches.expire_raw)
    first = send(person, 3, seed=9)
    assert run(person, stored_baselines.stored_members, "passive")
    second = send(person, 3.01, seed=9)
    assert first.compared_with == "personal"
    assert (second.id != first.id, second.departure) == (True, first.departure)


def test_a_report_counts_for_the_next_walk_and_changes_no_earlier_prediction(person):
    send(person, 0, seed=0)
    assert send(person, 1, seed=1).compared_with == "reference"
    before = person.predictions()
    report(person, ReportInput("daily", 0, date(2025, 3, 14)))
    assert send(person, 1.01, seed=2).compared_with == "personal"
    pairs = list(zip(before, person.predictions()[:4], strict=True))
    assert [old.evidence != new.evidence for old, new in pairs] == [False, False, True, True]
    assert all((old.id, old.impairment) == (new.id, new.impairment) for old, new in pairs)


def test_a_walk_sent_as_sober_is_not_compared_with_itself(person):
    first = send(person, 0, seed=0, baseline=True)
    assert (first.compared_with, first.sent_as_sober) == ("reference", True)
