"""Drink reports that say what was poured."""

import csv
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitcore.dose.beverages import Beverage, standard_drinks
from tests.servers import ok

PINTS = {"ml": 568, "percent": 4.5, "count": 2}
DOUBLE = {"ml": 50, "percent": 40}
NIGHT = {"started_at": "2025-03-14T20:00:00Z", "ended_at": "2025-03-14T23:00:00Z"}


def post(phone, day="2025-03-14", **body):
    return phone.http.post(f"{phone.path}/drink-reports", json={"day": day, **body})


@pytest.mark.parametrize(
    ("ml", "percent", "drink_grams"), [(355, 5, 14), (148, 12, 14), (44.4, 40, 14), (25, 40, 8)]
)
def test_the_published_examples_of_a_standard_drink_are_one(ml, percent, drink_grams):
    assert standard_drinks([Beverage(ml, percent)], drink_grams) == pytest.approx(1, abs=0.02)


@given(st.floats(5, 1000), st.floats(0, 100), st.integers(1, 20))
def test_it_makes_no_difference_how_the_same_drink_is_divided(ml, percent, count):
    at_once = standard_drinks([Beverage(ml * count, percent)], 10)
    for divided in ([Beverage(ml, percent)] * count, [Beverage(ml, percent, count)]):
        assert standard_drinks(divided, 10) == pytest.approx(at_once, abs=0.0011)


def test_beverages_become_the_studys_drinks_and_the_reply_has_both(server, phone):
    ok(server.admin.patch(phone.study, json={"drink_grams": 8}))
    report = ok(post(phone, beverages=[PINTS, DOUBLE], **NIGHT))
    assert report["drinks"] == pytest.approx(7.01, abs=0.01)  # 71.1 ml of ethanol are 56.1 g
    assert report["beverages"] == [PINTS, DOUBLE | {"count": 1}]
    log = ok(phone.http.get(f"{phone.path}/drinking-log?from=2025-03-14&to=2025-03-14"))
    assert log["days"][0]["drinks"] == pytest.approx(7.01, abs=0.01)
    assert log["days"][0]["peak_ebac"] > 0
    exported = server.admin.get(f"{phone.study}/exports/drink-reports").text
    assert json.loads(next(csv.DictReader(exported.splitlines()))["beverages"])[0] == PINTS
    sent_back = {name: report[name] for name in ("drinks", "beverages", *NIGHT)}
    assert (post(phone, **sent_back).status_code, phone.listed("corrections")) == (200, [])
    ok(server.admin.post(f"{phone.study}/imports/drink-reports", content=exported))
    assert phone.listed("corrections") == []
    plain = {"day": "2025-03-14", "drinks": 3}
    assert (
        ok(server.admin.put(f"/v1/drink-reports/{report['id']}", json=plain))["beverages"] is None
    )
    assert phone.listed("corrections")[0]["old_values"]["beverages"] == report["beverages"]
    assert ok(post(phone, "2025-03-15", beverages=[], **NIGHT))["started_at"] is None


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "needs drinks, or else beverages"),
        ({"drinks": 2, "beverages": [PINTS]}, "come to 2.881 drinks"),
        ({"beverages": [PINTS | {"percent": 45, "count": 5}]}, "Check each size and strength"),
        ({"beverages": [PINTS | {"ml": 0}]}, "ml"),
        ({"beverages": [PINTS | {"percent": 101}]}, "percent"),
        ({"beverages": [PINTS | {"count": True}]}, "count"),
        ({"beverages": [PINTS | {"name": "ale"}]}, "name"),
        ({"beverages": [DOUBLE] * 31}, "at most 30"),
    ],
)
def test_a_report_that_cannot_be_right_is_refused_with_its_cause(phone, body, cause):
    reply = post(phone, **body)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_the_usual_beverages_are_the_most_frequent_and_then_the_latest(phone):
    wine = {"ml": 175, "percent": 13}
    for day, poured in enumerate(([PINTS], [DOUBLE], [DOUBLE], [wine]), 1):
        ok(post(phone, f"2025-03-0{day}", beverages=poured))
    ok(post(phone, drinks=3))
    assert [each["ml"] for each in phone.listed("usual-beverages")] == [50, 175, 568]
