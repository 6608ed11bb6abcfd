"""An ordinary sober hour and an unsteady one, as shown by all that rests on the timeline."""

import csv
import io
import time
from datetime import datetime

import numpy as np
import pytest
from fhirclient.models.bundle import Bundle

from gaitcore.simulation import simulate_stairs, simulate_walk
from gaitcore.timeline.time_bins import BIN_S
from tests.servers import ok
from tests.signals import as_csv, dated, walk_between_rests


def bursts(start_s, *signals):
    return as_csv(np.vstack([dated(rows, start_s + 480 * n) for n, rows in enumerate(signals)]))


def with_baseline(server):
    phone = server.new_phone()
    phone.send(as_csv(dated(simulate_walk(120, seed=50))), baseline=True)
    return phone


def recent(phone, what):
    since = datetime.fromtimestamp(time.time() - 7200).astimezone().isoformat()
    return phone.listed(what, **{"from": since})


def exported(server, phone, name):
    return list(csv.DictReader(io.StringIO(server.admin.get(f"{phone.study}/exports/{name}").text)))


@pytest.fixture(scope="module")
def sober(server):
    """Steady walks, with a flight of stairs and one stumble among them."""
    phone, steady = with_baseline(server), [simulate_walk(60, seed=seed) for seed in range(3)]
    stairs, stumble = simulate_stairs(40, seed=903), simulate_walk(25, unsteadiness=0.8)
    phone.start_s = round(time.time()) - 2700
    phone.batch = phone.send(
        bursts(phone.start_s, steady[0], stairs, steady[1], stumble, steady[2])
    )
    return phone


def test_a_batch_says_what_it_set_aside_and_still_counts_it_as_walking(sober):
    (stairs,) = sober.batch["set_aside"]
    times = [
        datetime.fromisoformat(stairs[edge]).timestamp() - sober.start_s
        for edge in ("start", "end")
    ]
    assert (stairs["reason"], times) == ("stairs", pytest.approx([480, 520], abs=1))
    assert sober.batch["walking_seconds"] == pytest.approx(245, abs=3)
    assert sober.listed("batches")[-1]["set_aside"] == [stairs]
    assert len(recent(sober, "predictions")) == len(recent(sober, "labels")) == 7


def test_a_sober_hour_with_stairs_and_a_stumble_stays_steady_everywhere(server, sober):
    assert "very unsteady" in {each["wording"] for each in recent(sober, "predictions")}
    assert {each["wording"] for each in recent(sober, "timeline")} == {"steady"}
    assert sober.listed("alerts") == []
    status = ok(sober.http.get(f"{sober.path}/status"))
    assert status["state"] == recent(sober, "timeline")[-1]
    assert status["set_aside"] == [{"reason": "stairs", "minutes": pytest.approx(0.67, abs=0.03)}]
    log = ok(sober.http.get(f"{sober.path}/drinking-log"))
    assert {
        (d["gait"]["wording"], d["gait"]["unsteady_minutes"]) for d in log["days"] if d["gait"]
    } == {("steady", 0)}
    assert {each["reason"] for day in log["days"] for each in day["set_aside"]} == {"stairs"}
    assert log["episodes"] == []
    assert {row["wording"] for row in exported(server, sober, "timeline")} == {"steady"}
    assert {row["reason"] for row in exported(server, sober, "set-aside")} == {"stairs"}


def test_fhir_gives_the_timeline_at_each_walk_and_names_what_was_set_aside(sober):
    def found(code):
        url = f"/fhir/Observation?patient={sober.participant['id']}&code={code}"
        return [entry.resource for entry in Bundle(ok(sober.http.get(url))).entry]

    walks = found("gait-impairment")
    assert {each.interpretation[0].text for each in walks} == {"steady"}
    assert max(each.component[-1].valueQuantity.value for each in walks) > 0.85
    assert {each.note[0].text for each in found("gait-set-aside")} == {"Set aside: stairs."}


def test_the_timeline_pages_without_gaps_or_repeats_and_ends_at_the_present(sober):
    whole, paged, query = sober.listed("timeline"), [], {"limit": 3}
    while query.get("cursor", True):
        page = ok(sober.http.get(f"{sober.path}/timeline", params=query))
        paged, query = paged + page["items"], query | {"cursor": page["next"]}
    assert paged[: len(whole)] == whole
    assert len(whole) > 10
    assert 0 <= time.time() - datetime.fromisoformat(whole[-1]["time"]).timestamp() <= 930
    assert sober.listed("timeline", **{"from": "2025-03-15", "to": "2025-03-20"}) == []


def test_an_hour_of_moderately_unsteady_walks_alerts_whatever_their_order(server):
    start_s, timelines = round(time.time()) - 2700, []
    signals = [simulate_walk(25, unsteadiness=u, seed=n) for n, u in enumerate((0.32, 0.3, 0.34))]
    signals.append(simulate_stairs(20, seed=904))
    for order in ([0, 1, 3, 2], [3, 2, 0, 1]):
        phone = with_baseline(server)
        for n in order:
            phone.send(as_csv(dated(signals[n], start_s + 600 * (n + 1) % 2400)))
        timelines.append(recent(phone, "timeline")[:4])
        (alert,) = phone.listed("alerts")
    assert max(each["impairment"] for each in recent(phone, "predictions")) < 0.85
    assert timelines[0] == timelines[1]
    assert alert["message"].endswith("Not counted: stairs.")
    assert alert["details"]["set_aside"][0]["reason"] == "stairs"


def test_a_flight_of_stairs_sent_as_sober_makes_no_baseline(phone):
    phone.send(as_csv(dated(simulate_stairs(42, seed=905))), baseline=True)
    days = ok(
        phone.http.get(f"{phone.path}/quality", params={"from": "2025-03-14", "to": "2025-03-14"})
    )["days"]
    assert (days[0]["baseline"], days[0]["walking_minutes"]) == ("none", 0.7)
    assert ok(phone.http.get(f"{phone.path}/status"))["state"] is None


@pytest.mark.parametrize("flags", [[True], [False, True]], ids=["at once", "when sent again"])
def test_two_minutes_sent_as_sober_are_not_stairs_whatever_they_look_like(phone, flags):
    for baseline in flags:
        batch = phone.send(as_csv(dated(simulate_stairs(135, seed=905))), baseline=baseline)
    assert "stairs" not in {each["reason"] for each in batch["set_aside"]}
    assert ok(phone.http.get("/v1/home"))["baseline"] != "none"


@pytest.mark.parametrize(("on_purpose", "scored"), [(False, 0), (True, 1)])
def test_a_short_bout_is_incidental_unless_it_was_taken_on_purpose(phone, on_purpose, scored):
    batch = phone.send(as_csv(dated(walk_between_rests(12))), on_purpose=on_purpose)
    assert [each["reason"] for each in batch["set_aside"]] == ["incidental"] * (1 - scored)
    assert len(phone.predictions()) == scored
    assert batch["walking_seconds"] == pytest.approx(12, abs=1)


def test_a_stagger_just_after_the_baseline_gives_one_answer_everywhere(server):
    phone, now_s = server.new_phone(), round(time.time())
    if now_s % BIN_S < 45:  # the stagger's two halves would end in two bins, each with its state
        now_s -= 45
    phone.send(as_csv(dated(simulate_walk(135, seed=50), now_s - 240)), baseline=True)
    phone.send(as_csv(dated(simulate_walk(60, unsteadiness=0.6), now_s - 70)))
    home = ok(phone.http.get("/v1/home"))
    (alert,), state = home["alerts"], home["status"]["state"]
    assert (state["wording"], state["impairment"]) == (
        "very unsteady",
        alert["details"]["impairment"],
    )
    days = ok(phone.http.get(f"{phone.path}/drinking-log"))["days"]
    assert max(day["gait"]["impairment"] for day in days if day["gait"]) == state["impairment"]
