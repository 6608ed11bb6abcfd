"""Input that is wrong, late or contradicted, and who may put it right."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from gaitcore.simulation import simulate_walk
from tests.servers import eventually, ok
from tests.signals import as_csv, dated, heel_to_toe, on_the_clock

WALK = simulate_walk(20)
STAGGER = [simulate_walk(60, unsteadiness=2, seed=seed) for seed in range(2)]
NOON = "2025-03-14T12:00:00Z"


def ago(minutes):
    return (datetime.now(UTC) - timedelta(minutes=minutes)).isoformat()


def send(phone, rows, minutes_ago, **query):
    return phone.send(as_csv(dated(rows, time.time() - 60 * minutes_ago)), **query)


def in_baseline(phone):
    return [walk["baseline"] for walk in phone.listed("labels")]


def alerts(server, phone):
    return ok(server.admin.get(f"{phone.path}/alerts"))["items"]


@pytest.mark.parametrize("contradiction", ["test", "report", "staff"])
def test_a_drunk_walk_sent_as_sober_leaves_the_baseline_and_silences_no_alert(
    server, phone, contradiction
):
    drunk = simulate_walk(90, unsteadiness=2)
    batch = send(phone, drunk, 3000, baseline=True)
    send(phone, drunk, 10)
    assert alerts(server, phone) == []
    if contradiction == "test":
        phone.reading(ago(2990), 0.15)
    elif contradiction == "report":
        phone.report(None, 10, kind="hourly", ended_at=ago(2990))
    else:
        ok(server.admin.patch(f"/v1/batches/{batch['id']}", json={"baseline": False}))
    assert not any(in_baseline(phone))
    assert len(eventually(lambda: alerts(server, phone))) == 1
    status = ok(phone.http.get(f"{phone.path}/status"))
    assert status["state"]["level"] == "drunk"
    assert status["prediction"]["compared_with"] == "personal"  # it stays as it was given


def test_staff_set_and_clear_the_flag_and_a_phone_cannot_undo_that(server, phone):
    content, query = as_csv(WALK), {"started_at": "2025-03-14T15:00:00Z"}
    path = f"/v1/batches/{phone.send(content, **query)['id']}"
    assert phone.http.patch(path, json={"baseline": True}).status_code == 403
    assert ok(server.admin.patch(path, json={"baseline": True}))["baseline"]
    assert in_baseline(phone) == [True]
    ok(server.admin.patch(path, json={"baseline": False}))
    assert not phone.send(content, baseline=True, **query)["baseline"]
    phone.report("2025-03-14", 0)
    assert in_baseline(phone) == [False]


def test_no_drinks_so_far_labels_no_later_walk(phone):
    for hour in (14, 22):
        phone.send(as_csv(WALK), started_at=f"2025-03-14T{hour}:00:00Z")
    phone.report("2025-03-14", 0, made_at="2025-03-14T15:00:00Z")
    assert in_baseline(phone) == [True, False]
    phone.report("2025-03-14", 0)
    assert in_baseline(phone) == [True, True]
    held_up = phone.report("2025-03-14", 2, made_at="2025-03-14T16:00:00Z")
    assert held_up["drinks"] == 0


def test_a_new_zone_leaves_the_past_as_it_was_also_through_a_reanalysis(server):
    study = server.new_study(timezone="Europe/London")
    phone = server.new_phone(study)
    phone.send(on_the_clock(WALK, datetime(2025, 3, 14, 23)))  # noqa: DTZ001
    phone.report("2025-03-14", 0)
    log = f"{phone.path}/drinking-log?from=2025-03-14&to=2025-03-15"
    before = phone.listed("labels"), ok(phone.http.get(log))["days"]
    moved = ok(phone.http.patch(phone.path, json={"timezone": "Asia/Tokyo"}))
    assert [each["timezone"] for each in moved["earlier_timezones"]] == ["Europe/London"]
    server.finish(study, "reruns", kind="reanalyse")
    assert (phone.listed("labels"), ok(phone.http.get(log))["days"]) == before
    late = phone.send(on_the_clock(WALK[::-1] * [-1, 1, 1, 1, 1, 1, 1], datetime(2025, 3, 20, 9)))  # noqa: DTZ001
    assert late["end"].startswith("2025-03-20T09:00")


def test_a_move_that_is_recorded_late_moves_the_walks_with_clock_times(phone):
    phone.send(on_the_clock(WALK, datetime(2025, 3, 15, 21)))  # noqa: DTZ001
    ok(phone.http.patch(phone.path, json={"timezone": "Asia/Tokyo", "timezone_from": NOON}))
    eventually(lambda: [p["start"][:13] for p in phone.predictions()] == ["2025-03-15T12"])


def test_a_zone_that_is_set_before_any_data_holds_for_the_past_too(phone):
    assert (
        ok(phone.http.patch(phone.path, json={"timezone": "Asia/Tokyo"}))["earlier_timezones"] == []
    )
    refused = phone.http.patch(phone.path, json={"timezone": "UTC", "timezone_from": ago(-60)})
    assert "in the future" in refused.json()["detail"]


@pytest.mark.parametrize(
    ("kind", "body", "field"),
    [
        ("readings", {"taken_at": NOON, "source": "blood", "bac": 0.12}, "bac"),
        ("drink-reports", {"day": "2025-03-14", "drinks": 6}, "drinks"),
    ],
)
def test_a_phone_changes_only_its_own_entries_and_old_values_are_kept(
    server, phone, kind, body, field
):
    coordinator = server.new_staff({"id": phone.participant["study_id"]})
    add, zero = f"{phone.path}/{kind}", body | {field: 0}
    own = ok(phone.http.post(add, json=zero))
    path = f"/v1/{kind}/{own['id']}"
    staffs = ok(coordinator.put(path, json=body))
    assert (own["entered_by"], staffs["entered_by"]) == ("device", "coordinator")
    attempts = (
        phone.http.post(add, json=zero),
        phone.http.put(path, json=zero),
        phone.http.delete(path),
    )
    assert [reply.status_code for reply in attempts] == [403] * 3
    assert ok(phone.http.post(add, json=body)) == staffs
    assert coordinator.delete(path).status_code == 204
    history = phone.listed("corrections")
    assert [
        (c["old_values"][field], c["old_values"]["entered_by"], c["deleted"]) for c in history
    ] == [
        (0, "device", False),
        (body[field], "coordinator", True),
    ]
    assert history[0]["corrected_by_email"] == coordinator.member["email"]
    assert own["id"] in coordinator.get(f"{phone.study}/exports/corrections").text


@pytest.mark.parametrize("blinded", [False, True])
def test_a_phone_cannot_raise_the_limit_that_staff_set(server, phone, blinded):
    ok(server.admin.patch(phone.study, json={"shows_estimates": not blinded}))
    ok(server.admin.patch(phone.path, json={"alert_impairment": 0.5}))
    assert ok(phone.http.patch(phone.path, json={"alert_impairment": 1}))["alert_impairment"] == 1
    seen = ok(server.admin.get(phone.path))
    assert (seen["alert_impairment"], seen["own_alert_impairment"]) == (0.5, 1)
    send(phone, simulate_walk(60, unsteadiness=1.4), 5)
    assert [each["details"]["limits"]["staff"] for each in alerts(server, phone)] == [0.5]
    if blinded:
        assert phone.http.get(f"{phone.path}/alerts").status_code == 403
    else:
        assert phone.listed("alerts") == []


def test_an_alert_at_the_participants_own_limit_does_not_silence_the_staffs(server, phone):
    ok(server.admin.patch(phone.study, json={"alert_impairment": None}))
    ok(phone.http.patch(phone.path, json={"alert_impairment": 0.5}))
    send(phone, STAGGER[0], 20)
    ok(server.admin.patch(phone.study, json={"alert_impairment": 0.85}))
    send(phone, STAGGER[1], 5)
    limits = [each["details"]["limits"] for each in alerts(server, phone)]
    assert limits == [{"participant": 0.5}, {"staff": 0.85}]
    assert len(phone.listed("alerts")) == 1


def consent(http, phone, **fields):
    return ok(http.post(f"{phone.path}/consents", json=fields))


def test_what_was_recorded_during_a_lapse_is_neither_scored_nor_kept(server, phone):
    consent(server.admin, phone, given_at="2025-03-01T00:00:00Z", expires_at=NOON)
    consent(server.admin, phone, given_at="2025-03-14T18:00:00Z")
    starts = ("10:00:00", "15:00:00", "17:59:25", "20:00:00")
    sent = [phone.send(as_csv(STAGGER[0]), started_at=f"2025-03-14T{each}Z") for each in starts]
    downloads = [server.admin.get(f"/v1/batches/{each['id']}/raw") for each in sent]
    assert [reply.status_code for reply in downloads] == [200, 409, 409, 200]
    assert "without consent" in downloads[1].json()["detail"]
    assert [round(each["walking_seconds"] / 30) for each in sent] == [2, 0, 1, 2]
    assert "no consent in force" in sent[1]["warnings"][-1]
    assert not [p for p in phone.predictions() if "12:00" < p["start"][11:] < "17:59:54"]
    reading = {"taken_at": "2025-03-14T15:00:00Z", "bac": 0, "source": "breath"}
    assert server.admin.post(f"{phone.path}/readings", json=reading).status_code == 409


def test_a_lapse_that_is_recorded_late_takes_its_walks_away_until_it_is_corrected(server, phone):
    phone.send(as_csv(WALK), started_at="2025-03-14T15:00:00Z")
    consent(server.admin, phone, given_at=NOON, refused=True)
    eventually(lambda: not phone.predictions())
    consent(server.admin, phone, given_at="2025-03-14T13:00:00Z")
    assert len(eventually(phone.predictions)) == 1


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0), (2, 0, 1)])
def test_a_refusal_ends_only_the_consents_that_were_given_before_it(server, phone, order):
    for month in order:
        consent(server.admin, phone, given_at=f"2025-0{month + 1}-01T00:00:00Z", refused=month == 1)
    ends = [each["revoked_at"] for each in phone.listed("consents")]
    assert ends == ["2025-02-01T00:00:00Z", "2025-02-01T00:00:00Z", None]
    assert phone.post(b"x").is_success


def test_a_guided_walk_without_its_task_is_set_aside_and_can_be_sent_again(server, phone):
    content = as_csv(dated(heel_to_toe(seconds=20), time.time() - 60))
    batch = phone.send(content)
    assert "heel_to_toe" in [each["reason"] for each in batch["set_aside"]]
    assert "task=tandem" in batch["warnings"][-1]
    assert (phone.predictions(), alerts(server, phone)) == ([], [])
    assert phone.send(content, task="tandem")["prediction"]["task"] == "tandem"


def test_a_participant_can_finish_a_day_that_staff_reported_in_part(server, phone):
    so_far = {"day": "2025-03-14", "drinks": 0, "made_at": NOON}
    path = f"{phone.path}/drink-reports"
    ok(server.admin.post(path, json=so_far))
    later = so_far | {"drinks": 2, "made_at": "2025-03-14T20:00:00Z"}
    assert phone.http.post(path, json=later).status_code == 403
    assert phone.report("2025-03-14", 6)["entered_by"] == "device"
