import csv

import pytest

from gaitcore.simulation import simulate_walk
from tests.servers import ok
from tests.signals import as_csv

WALK = as_csv(simulate_walk(20))
UNEVEN = [as_csv(simulate_walk(90, unsteadiness=1, seed=seed)) for seed in range(2)]
MAN = {"sex": "male", "weight_kg": 81.65}
NIGHT = {"started_at": "2025-03-14T20:00:00Z", "ended_at": "2025-03-14T22:00:00Z"}
AT_TEN = "2025-03-14T21:59:50Z"


def labels(phone):
    return [(w["bac"], w["drinks"], w["source"], w["baseline"]) for w in phone.listed("labels")]


def test_a_label_is_the_same_whether_it_came_early_late_or_corrected(server):
    early, late, posted_again, put = phones = [server.new_phone(**MAN) for _ in range(4)]
    early.report("2025-03-14", 5, **NIGHT)
    wrong = [phone.report("2025-03-14", 0) for phone in (posted_again, put)]
    for phone in phones:
        phone.send(WALK, started_at=AT_TEN)
    late.report("2025-03-14", 5, **NIGHT)
    assert posted_again.report("2025-03-14", 5, **NIGHT)["id"] == wrong[0]["id"]
    right = {"day": "2025-03-14", "drinks": 5, **NIGHT}
    ok(put.http.put(f"/v1/drink-reports/{wrong[1]['id']}", json=right))
    assert [labels(phone) for phone in phones] == [[(0.0702, 3, "report", False)]] * 4


def test_deleting_a_reading_and_then_a_report_leaves_no_label(server):
    phone = server.new_phone(**MAN)
    phone.send(WALK, started_at=AT_TEN)
    report, reading = phone.report("2025-03-14", 5, **NIGHT), phone.reading(AT_TEN, 0.09)
    assert labels(phone) == [(0.09, 3, "breath", False)]
    assert phone.http.delete(f"/v1/readings/{reading['id']}").status_code == 204
    assert labels(phone) == [(0.0702, 3, "report", False)]
    assert phone.http.delete(f"/v1/drink-reports/{report['id']}").status_code == 204
    assert labels(phone) == [(None, None, None, False)]
    assert phone.http.get(f"/v1/drink-reports/{report['id']}").status_code == 404


@pytest.mark.parametrize("order", ["report first", "batch first", "report deleted"])
def test_a_dry_days_walks_are_the_baseline_for_later_days(phone, order):
    report = order != "batch first" and phone.report("2025-03-14", 0)
    phone.send(UNEVEN[0], started_at="2025-03-14T15:00:00Z")
    if order == "batch first":
        phone.report("2025-03-14", 0)
    if order == "report deleted":
        phone.http.delete(f"/v1/drink-reports/{report['id']}")
    phone.send(UNEVEN[1], started_at="2025-03-15T15:00:00Z")
    later = "reference" if order == "report deleted" else "personal"
    assert [p["compared_with"] for p in phone.predictions()] == ["reference"] * 3 + [later] * 3


def test_the_morning_after_stays_out_of_the_baseline(phone):
    phone.report("2025-03-14", 14, started_at="2025-03-14T22:00Z", ended_at="2025-03-15T02:00Z")
    phone.report("2025-03-15", 0)
    for hour in (9, 22):
        phone.send(WALK, started_at=f"2025-03-15T{hour:02}:00Z")
    assert [(bac > 0, baseline) for bac, _, _, baseline in labels(phone)] == [
        (True, False),
        (False, True),
    ]


def test_a_walk_whose_time_is_a_guess_or_that_was_sent_as_sober_takes_no_dose(phone):
    phone.reading(phone.send(UNEVEN[0])["end"], 0.1)
    phone.send(WALK, started_at=AT_TEN, baseline=True)
    phone.reading(AT_TEN, 0.2, "goggles")
    assert {label[0] for label in labels(phone)} == {None}


def test_a_breath_test_during_a_walk_outranks_its_baseline_flag(phone):
    phone.send(WALK, started_at=AT_TEN, baseline=True)
    phone.reading(AT_TEN, 0.15)
    phone.send(WALK, started_at="2025-03-16T12:00Z")
    assert labels(phone)[0] == (0.15, None, "breath", False)
    assert phone.predictions()[1]["compared_with"] == "reference"


def test_one_night_cannot_be_reported_under_two_days(phone):
    night = {"drinks": 5, "started_at": "2025-03-15T01:00Z", "ended_at": "2025-03-15T03:00Z"}
    path = f"{phone.path}/drink-reports"
    replies = [phone.http.post(path, json={"day": f"2025-03-{d}", **night}) for d in (14, 15)]
    assert [reply.status_code for reply in replies] == [201, 409]


def test_reports_are_listed_by_the_participants_days(server):
    phone = server.new_phone(timezone="America/Los_Angeles")
    for day in (15, 13, 14):
        phone.report(f"2025-03-{day}", 0)
    hour = phone.report(None, 2, kind="hourly", ended_at="2025-03-15T01:00:00-07:00")
    assert (hour["day"], hour["started_at"]) == ("2025-03-14", "2025-03-15T07:00:00Z")
    found = phone.listed("drink-reports", **{"from": "2025-03-14", "to": "2025-03-15"})
    assert [(r["day"][-2:], r["kind"]) for r in found] == [
        ("14", "daily"),
        ("14", "hourly"),
        ("15", "daily"),
    ]


def test_a_reading_sent_again_is_corrected_and_not_doubled(phone):
    body = {"taken_at": AT_TEN, "source": "breath"}
    replies = [
        phone.http.post(f"{phone.path}/readings", json={**body, "bac": x}) for x in (0.5, 0.05)
    ]
    assert [reply.status_code for reply in replies] == [201, 200]
    assert phone.listed("readings") == [
        ok(phone.http.get(f"/v1/readings/{replies[0].json()['id']}"))
    ]
    moved = {"taken_at": "2025-03-14T23:00:00Z", "bac": -0.01, "source": "transdermal"}
    ok(phone.http.put(f"/v1/readings/{replies[0].json()['id']}", json=moved))
    assert moved.items() <= phone.listed("readings")[0].items()


def test_a_correction_cannot_land_on_another_record(phone):
    first, _ = (phone.report(day, 0) for day in ("2025-03-13", "2025-03-14"))
    reading, _ = (phone.reading(AT_TEN, 0, source) for source in ("blood", "breath"))
    phone.report(None, 1, kind="hourly", ended_at="2025-03-14T21:00Z")
    overlapping = {"kind": "hourly", "drinks": 1, "ended_at": "2025-03-14T21:20Z"}
    replies = [
        phone.http.put(f"/v1/drink-reports/{first['id']}", json={"day": "2025-03-14", "drinks": 0}),
        phone.http.put(
            f"/v1/readings/{reading['id']}", json={"taken_at": AT_TEN, "bac": 0, "source": "breath"}
        ),
        phone.http.post(f"{phone.path}/drink-reports", json=overlapping),
    ]
    assert [reply.status_code for reply in replies] == [409] * 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ended_at": "2025-03-14T01:00:00Z"}, "ended_at lies before started_at"),
        ({"ended_at": "2025-03-16T01:00:00Z"}, "over 24 hours"),
        ({"ended_at": None}, "needs started_at and ended_at"),
        ({"started_at": "2025-03-14T20:00:00"}, "offset"),
        ({"day": "2025-03-20"}, "neither on 2025-03-20"),
        ({"day": "2999-01-01", "drinks": 0}, "day is in January 2999"),
        ({"day": "14/03/2025"}, "ISO 8601"),
        ({"day": None}, "needs its day"),
        ({"drinks": 500}, "not grams or millilitres"),
        ({"drinks": 60}, "over 25 drinks an hour"),
        ({"drinks": -1}, "greater than or equal to 0"),
        ({"drinks": True}, "valid number"),
        ({"kind": "hourly"}, "Leave started_at out"),
    ],
)
def test_an_impossible_report_is_refused_with_its_cause(phone, change, cause):
    body = {"day": "2025-03-14", "drinks": 5, **NIGHT, **change}
    reply = phone.http.post(f"{phone.path}/drink-reports", json=body)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bac": 8}, "is written 0.08"),
        ({"bac": 0.8}, "is written 0.08"),
        ({"bac": -0.01}, "negative"),
        ({"source": "guess"}, "'breath', 'blood'"),
        ({"taken_at": "1970-01-01T00:00:00Z"}, "January 1970"),
    ],
)
def test_an_impossible_reading_is_refused_with_its_cause(phone, change, cause):
    body = {"taken_at": AT_TEN, "bac": 0.05, "source": "breath", **change}
    reply = phone.http.post(f"{phone.path}/readings", json=body)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_the_exported_windows_of_a_sober_walk_have_their_drinking_day_too(server):
    phone = server.new_phone(server.new_study(timezone="America/New_York"), **MAN)
    phone.send(UNEVEN[0], started_at="2025-03-14T07:00:00Z", baseline=True)  # at 03:00 there
    phone.send(WALK, started_at=AT_TEN)
    phone.reading(AT_TEN, 0.05)
    rows = csv.DictReader(server.admin.get(f"{phone.study}/labelled-windows").text.splitlines())
    days = {(row["baseline"], row["day"]) for row in rows}
    assert days == {("1", "2025-03-13"), ("0", "2025-03-14")}
