"""A phone that keeps sending faulty signal raises no alert, and the staff are told of it."""

import json
import time

import numpy as np
import pytest

from gaitcore.signals.faults import faults_in
from gaitcore.simulation import simulate_stillness, simulate_walk
from tests import apps
from tests.api.pages.browsers import signed_in
from tests.faults import FAULTS
from tests.servers import ok
from tests.signals import as_csv, dated, slow_at_rest
from tests.study.people import Person


def test_it_raises_no_alert_and_shows_in_the_data_quality_and_on_the_first_page(server):
    study = server.new_study()
    phone, visitor = server.new_phone(study), signed_in(server, study).http

    def send_bursts(number):
        rows = dated(simulate_walk(60, seed=number), round(time.time()) - 600 * (number + 1))
        rows[:, 0] = rows[:, 0] // 0.25 * 0.25 + 0.001 * (rows[:, 0] % 0.25 // 0.02)
        assert "stamped on arrival" in phone.send(as_csv(rows))["warnings"][0]
        return ok(server.admin.get(f"{phone.path}/quality"))

    assert [send_bursts(number)["phone"] for number in range(2)] == ["ok", "ok"]
    quality = send_bursts(2)
    assert quality["phone"] == "faulty"
    assert sum(day["faulty_batches"] for day in quality["days"]) == 3
    assert set(np.concatenate([day["faults"] for day in quality["days"]])) == {"bursts"}
    assert "Phone sends faulty signal" in visitor.get(f"/staff/studies/{study['id']}").text
    assert {each["level"] for each in phone.predictions()} == {"sober"}
    assert phone.listed("alerts") == []


@pytest.mark.parametrize("rest_hz", [0.2, 2, 12.5])
def test_sampling_slowly_at_rest_is_not_counted_against_a_phone(server, rest_hz):
    phone, start_s = server.new_phone(server.new_study()), round(time.time()) - 7300
    still = phone.send(as_csv(dated(simulate_stillness(3600, rate_hz=rest_hz), start_s)))
    assert (still["status"], still["walking_seconds"], still["warnings"]) == ("processed", 0, [])
    walked = phone.send(as_csv(dated(slow_at_rest(rest_hz, 60, 1770)[1], start_s + 3600)))
    assert (walked["walking_seconds"], walked["warnings"]) == (pytest.approx(60, abs=1), [])
    quality = ok(server.admin.get(f"{phone.path}/quality"))
    days = quality["days"]
    assert (quality["phone"], sum(day["faulty_batches"] for day in days)) == ("ok", 0)
    assert sum(day["recorded_minutes"] for day in days) == pytest.approx(120, abs=0.5)
    assert {round(day["sample_rate_hz"]) for day in days if day["sample_rate_hz"]} == {50}


def by_funf(rows):
    return apps.funf_archive(apps.funf_rows(rows, "0.5"))


def by_aware(rows):
    parts = (
        {"table": "accelerometer", "rows": apps.aware_rows(part, 1)}
        for part in np.array_split(rows, 3)
    )
    return json.dumps({"messages": list(parts)}).encode()


def by_sensor_logger(rows):
    return json.dumps({"messages": list(apps.pushes(rows, 50))}).encode()


@pytest.mark.parametrize("sent", [by_funf, by_aware, by_sensor_logger])
@pytest.mark.parametrize(
    ("fault", "seed", "named", "scored_s"),
    [
        ("bursts", 0, ["bursts"], 60),
        ("jitter", 0, ["bursts"], 60),
        ("sagging", 0, ["uneven"], 31),
        ("held", 13, ["repeats"], 60),
        ("frozen", 13, ["repeats"], 54),
        ("zeros", 13, ["zeros"], 54),
        ("held", 0, ["repeats", "uneven"], 0),
        ("frozen", 0, ["repeats", "uneven"], 0),
        ("zeros", 0, ["zeros", "uneven"], 0),
    ],
)
def test_a_collectors_fault_is_named_and_what_is_left_reads_as_steady(
    backend, sent, fault, seed, named, scored_s
):
    person = Person(backend)
    batch = person.send(sent(FAULTS[fault](simulate_walk(60), np.random.default_rng(seed))))
    assert (batch.status, faults_in(batch.warnings)) == ("processed", named)
    predictions = person.predictions()
    seconds = sum((each.end - each.start).total_seconds() for each in predictions)
    assert seconds == pytest.approx(scored_s, abs=2)
    assert [each.level for each in predictions] == ["sober"] * len(predictions)
