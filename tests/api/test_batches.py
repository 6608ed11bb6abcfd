import gzip
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from gaitcore.simulation import simulate_stillness, simulate_walk
from tests.servers import eventually, ok
from tests.signals import EVENING, as_csv, as_json

WALK = as_csv(simulate_walk(20))


def at(hours):
    return (EVENING + timedelta(hours=hours)).isoformat()


def test_a_batch_is_acknowledged_at_once_and_comes_back_as_a_prediction(phone):
    reply = phone.post(gzip.compress(as_json(simulate_walk(20))), wait=0, started_at=at(0))
    assert (reply.status_code, reply.json()["status"]) == (202, "queued")
    eventually(lambda: ok(phone.http.get(reply.headers["location"]))["status"] == "processed")
    (prediction,) = phone.predictions()
    expected = {
        "start": "2025-03-14T21:00:00Z",
        "end": "2025-03-14T21:00:19.980000Z",
        "level": "sober",
        "wording": "steady",
        "calibrated": False,
        "bac": None,
        "bac_low": None,
        "bac_high": None,
        "band": None,
        "basis": "starter",
        "model": "starter-3",
        "clock_assumed": False,
        "simulated": False,
    }
    assert expected.items() <= prediction.items()
    assert (prediction["steps"], prediction["cadence"]) == pytest.approx((37, 110), abs=1.5)


@pytest.mark.usefixtures("racing_workers")
def test_repeats_get_200_and_the_same_id_even_when_they_race(phone):
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda _: phone.post(WALK, started_at=at(0)), range(6)))
    assert sorted(reply.status_code for reply in replies) == [200] * 5 + [202]
    assert len({reply.json()["id"] for reply in replies}) == 1
    assert len(phone.predictions()) == 1


def test_the_same_bytes_from_someone_else_are_no_repeat(server, phone):
    assert [each.post(WALK).status_code for each in (phone, server.new_phone())] == [202, 202]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (as_csv(simulate_walk(60, rate_hz=2)), "too slow for gait"),
        (b"ax,ay,az\n0,0,9.8\n", "no time column"),
        (b"\x00\x01\x02", "not a recording"),
        (b"", "empty"),
    ],
    ids=["slow", "no time", "binary", "empty"],
)
def test_an_unusable_recording_is_rejected_with_its_cause_and_kept(phone, content, cause):
    reply = phone.post(content)
    assert (reply.status_code, reply.json()["status"]) == (202, "rejected")
    assert cause in reply.json()["error"]
    assert ok(phone.http.get(f"{phone.path}/batches"))["items"] == [reply.json()]


def test_a_still_phone_is_processed_and_is_not_called_sober(phone):
    batch = phone.send(as_csv(simulate_stillness(60)))
    assert (batch["status"], batch["walking_seconds"], batch["error"]) == ("processed", 0, None)
    status = ok(phone.http.get(f"{phone.path}/status"))
    assert (status["prediction"], status["age_seconds"]) == (None, None)


def test_the_status_is_the_latest_walk_and_not_the_latest_upload(phone):
    recent = datetime.now(UTC) - timedelta(hours=1)
    phone.send(as_csv(simulate_walk(20, unsteadiness=0.9)), started_at=recent.isoformat())
    phone.send(WALK, started_at=at(0))
    status = ok(phone.http.get(f"{phone.path}/status"))
    assert status["prediction"]["wording"] == "unsteady"
    assert 3570 < status["age_seconds"] < 4000


def test_a_walk_dated_ahead_is_warned_of_and_does_not_hide_the_real_status(phone):
    ahead = (datetime.now(UTC) + timedelta(hours=20)).isoformat()
    assert "20.0 h after it arrived" in phone.send(WALK, started_at=ahead)["warnings"][0]
    assert "also sent for another time" in phone.send(WALK, started_at=at(0))["warnings"][0]
    assert ok(phone.http.get(f"{phone.path}/status"))["prediction"]["start"].startswith("2025")


def test_history_pages_in_order_of_time_without_repeats(phone):
    for hours in (3, 1, 4, 0, 2):
        phone.send(WALK, started_at=at(hours))
    pages, query = [], {"limit": 2}
    while not pages or query["cursor"]:
        page = ok(phone.http.get(f"{phone.path}/predictions", params=query))
        pages.append([item["start"][11:13] for item in page["items"]])
        query["cursor"] = page["next"]
    assert pages == [["21", "22"], ["23", "00"], ["01"]]


def test_dates_follow_the_participants_zone(server):
    phone = server.new_phone(timezone="Asia/Kolkata")  # midnight there is 18:30 UTC
    for hours in (-3, -2):
        phone.send(WALK, started_at=at(hours))

    def hours(start, end):
        return [p["start"][11:13] for p in phone.predictions(**{"from": start, "to": end})]

    assert hours("2025-03-14", "2025-03-14") == ["18"]
    assert hours("2025-03-15", "2025-03-15") == ["19"]
    assert hours("2025-03-14T18:00:00Z", "2025-03-14T19:00:00Z") == ["18"]
    assert hours("2025-03-15T00:15", "2025-03-15T00:45") == ["19"]


def test_an_offsets_plus_sign_need_not_be_escaped(phone):
    reply = phone.http.post(
        "/v1/batches?wait=60&started_at=2025-03-14T22:00:00+01:00", content=WALK
    )
    assert ok(reply)["start"] == "2025-03-14T21:00:00Z"


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"started_at": "2025-03-14T21:00:00"}, "offset"),
        ({"started_at": "last night"}, "ISO 8601"),
        ({"started_at": "1970-01-01T00:00:00Z"}, "phone's clock"),
        ({"started_at": "2105-01-01T00:00:00Z"}, "phone's clock"),
        ({"started_at": "0001-01-01T00:00:00+05:00"}, "year"),
        ({"wait": "301"}, "300"),
        ({"wait": "nan"}, "wait"),
    ],
)
def test_a_bad_upload_query_is_refused_with_the_cause(phone, query, cause):
    reply = phone.post(WALK, **query)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"cursor": "x'; --"}, "cursor"),
        ({"limit": 1001}, "1000"),
        ({"from": "2025-03-15", "to": "2025-03-01"}, "before"),
        ({"to": "9999-12-31"}, "year"),
    ],
)
def test_a_bad_list_query_is_refused_with_the_cause(phone, query, cause):
    reply = phone.http.get(f"{phone.path}/predictions", params=query)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_a_body_over_the_limit_is_refused_before_it_is_sent(server, phone):
    url = server.admin.base_url
    with socket.create_connection((url.host, url.port), timeout=60) as connection:
        connection.sendall(
            f"POST /v1/batches HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {phone.token}\r\n"
            f"Content-Length: {2**30 + 1}\r\n\r\n".encode()
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_body_of_undeclared_length_has_the_same_limit(server):
    chunks = (b" " * 2**16 for _ in range(17))
    assert server.admin.post("/v1/studies", content=chunks).status_code == 413


def test_what_cannot_be_stored_is_not_acknowledged(server, phone):
    in_the_way = server.folder / "raw" / phone.participant["id"]
    in_the_way.touch()
    reply = phone.post(WALK)
    assert (reply.status_code, reply.headers["retry-after"]) == (503, "10")
    assert ok(phone.http.get(f"{phone.path}/batches"))["items"] == []
    in_the_way.unlink()
    assert phone.post(WALK).status_code == 202
