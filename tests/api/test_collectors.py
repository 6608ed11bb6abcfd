"""Each collector's own bytes on the wire. None of this has met a physical phone."""

import base64
import json
import math
import random
import time
from itertools import product
from urllib.parse import urlencode

import numpy as np
import pytest

from gaitcore.simulation import simulate_walk
from services.api.rate_limit import RateLimit
from services.study.infra.errors import RateLimitError
from services.study.notices.alerts import RECENT
from tests.api.pages.browsers import signed_in
from tests.apps import G, aware_rows, encrypted, funf_archive, funf_key, funf_rows, pushes, text
from tests.servers import client, eventually, ok, swaylog
from tests.signals import EVENING_S, analysed, as_csv, dated, walk_between_rests

ROWS = walk_between_rests(25, rest_s=5).round(4)
EXPECTED = [(p.walk.steps, round(p.walk.seconds, 1)) for p in analysed(ROWS).predictions]


@pytest.fixture
def app(server):
    """A client that sends no token in a header."""
    return client(server.url)


def settled(phone):
    return eventually(
        lambda: (
            (found := phone.listed("batches"))
            and all(b["status"] != "queued" for b in found)
            and found
        )
    )


def walks(phone):
    def seconds(p):
        return (np.datetime64(p["end"][:-1]) - np.datetime64(p["start"][:-1])) / np.timedelta64(
            1, "s"
        )

    return [(p["steps"], round(float(seconds(p)), 1)) for p in phone.predictions()]


def send_archive(app, url, content, closed_s=EVENING_S + 60, cut=None):
    body = (
        b'--*****\r\nContent-Disposition: form-data; name="uploadedfile";filename="'
        + f"0a1b-2c3d_{closed_s:.3f}_gait.db".encode()
        + b'"\r\n\r\n'
        + content
        + b"\r\n--*****--\r\n"
    )
    headers = {"Connection": "Keep-Alive", "Content-Type": "multipart/form-data;boundary=*****"}
    return app.post(url, content=body[:cut], headers=headers).status_code


def test_a_device_comes_with_its_urls_and_qr_codes(server, phone):
    assert phone.device["urls"]["aware"] == f"{server.url}/index.php/1/{phone.token}"
    assert base64.b64decode(phone.device["qr_codes"]["aware"].split(",")[1]).startswith(b"\x89PNG")


def test_funf_gets_the_studys_schedule_and_its_own_key_opens_its_archives(server, app, phone):
    url = phone.device["urls"]["funf_config"]
    before = ok(app.get(url))
    ok(
        server.admin.patch(
            f"/v1/studies/{phone.participant['study_id']}", json={"sample_for_s": 30}
        )
    )
    config, old = ok(app.get(url)), ok(app.get(phone.device["urls"]["funf_0_3_config"]))
    assert (config["version"], config["update"]["url"]) == (before["version"], url)
    assert [probe["@schedule"]["duration"] for probe in config["data"]] == [30, 30]
    assert list(old["dataRequests"].values()) == [[{"PERIOD": 300, "DURATION": 30}]] * 2
    assert old["configUpdateUrl"].endswith("dialect=0.3")
    key = base64.b64decode(config["archive"]["key"])
    assert key == funf_key(config["archive"]["password"])
    for half in (ROWS[900:], ROWS[:900]):  # a walk can straddle two files, which come in any order
        assert (
            send_archive(
                app, config["upload"]["url"], encrypted(funf_archive(funf_rows(half, "0.5")), key)
            )
            == 200
        )
    settled(phone)
    assert walks(phone) == EXPECTED


def test_funfs_schedules_all_run_on_0_5_and_bring_a_walk_in_time_to_alert(app, phone):
    urls = phone.device["urls"]
    config, old = ok(app.get(urls["funf_config"])), ok(app.get(urls["funf_0_3_config"]))
    parts = [config["archive"], config["upload"], config["update"], *config["data"]]
    assert [part["@schedule"]["strict"] for part in parts] == [False] * 3 + [True] * 2
    for archive_s, upload_s in (
        [part["@schedule"]["interval"] for part in parts[:2]],
        [old["dataArchivePeriod"], old["dataUploadPeriod"]],
    ):
        assert math.gcd(archive_s, upload_s) == 1
        assert 2 * (archive_s + upload_s) < RECENT.total_seconds()  # even if both alarms are late


def test_a_study_names_its_funf_pipeline(server, app, phone):
    urls = phone.device["urls"]
    assert ok(app.get(urls["funf_config"]))["name"] == "gait"
    for wrong in ("", None, "../up", "two words", "é", "x" * 65):
        assert server.admin.patch(phone.study, json={"funf_pipeline": wrong}).status_code == 422
    coordinator = signed_in(server, {"id": phone.participant["study_id"]})
    page = phone.study.replace("/v1/", "/staff/") + "/settings"
    assert 'name="funf_pipeline" type="text" value="gait"' in coordinator.http.get(page).text
    coordinator.submit(f"{page}/save", funf_pipeline="default")
    config, old = ok(app.get(urls["funf_config"])), ok(app.get(urls["funf_0_3_config"]))
    assert [config["name"], config["archive"]["name"], old["name"]] == ["default"] * 3


def test_a_withdrawal_and_its_undoing_change_only_what_funf_records(server, app, phone):
    url = phone.device["urls"]["funf_config"]
    before = app.get(url)
    ok(phone.http.post(f"{phone.path}/withdrawal"))
    assert ok(app.get(url)) == ok(before) | {"data": []}
    assert server.admin.delete(f"{phone.path}/withdrawal").is_success
    assert app.get(url).content == before.content


def test_funf_gets_200_for_whatever_it_sends_and_nothing_is_lost(server, app, phone):
    url, good = phone.device["urls"]["funf_data"], funf_archive(funf_rows(ROWS, "0.3"))
    locked = encrypted(good, funf_key("lost"))
    for content in (
        encrypted(good, funf_key("changeme")),
        good,
        good,
        funf_archive([]),
        b"",
        locked,
    ):
        assert send_archive(app, url, content) == 200
    assert send_archive(app, url + "/", good, cut=len(good) // 2) == 200
    batches = settled(phone)
    assert [batch["status"][:3] for batch in batches] == ["pro", "pro", "pro", "rej", "rej", "pro"]
    assert "holds no motion" in batches[2]["warnings"][0]
    assert walks(phone) == EXPECTED
    assert server.admin.get(f"/v1/batches/{batches[4]['id']}/raw").content == locked


def test_a_funf_clock_that_had_to_be_guessed_is_marked_and_takes_no_label(app, phone):
    content = funf_archive(funf_rows(ROWS, "0.4", 2 * EVENING_S))
    send_archive(app, phone.device["urls"]["funf_data"], content, closed_s=EVENING_S + 3600)
    assert settled(phone)[0]["clock_assumed"]
    phone.reading(phone.predictions()[0]["start"], 0.1)
    assert [(walk["start"][:16], walk["bac"]) for walk in phone.listed("labels")] == [
        ("2025-03-14T21:00", None)
    ]


def test_a_folder_of_old_archives_is_uploaded_in_bulk(server, phone, tmp_path):
    (tmp_path / "phone" / ".trash").mkdir(parents=True)
    (tmp_path / "phone" / ".trash" / "old").touch()
    for hour in range(3):
        start_s = EVENING_S + 3600 * hour
        content = encrypted(
            funf_archive(funf_rows(ROWS, "0.4", start_s + 9000), start_s), funf_key("box")
        )
        (tmp_path / "phone" / f"0a1b_{start_s + 40:.0f}_gait.db").write_bytes(content)
    result = swaylog(
        "upload", tmp_path, "--url", server.url, f"--token={phone.token}", "--password", "box"
    )
    assert (result.returncode, result.stdout.count("That repairs it")) == (0, 3)
    assert [p["start"][11:16] for p in phone.predictions()] == ["21:00", "22:00", "23:00"]


def test_sensor_loggers_messages_become_the_walks_of_one_upload_in_few_batches(app, phone):
    url, messages = phone.device["urls"]["sensor_logger"], list(pushes(ROWS, 45))
    late = [messages.pop(index) for index in (25, 12)]
    messages += messages[::3]
    random.Random(0).shuffle(messages)
    assert (
        app.post(url, json={"payload": [{"name": "test", "time": 1, "values": []}]}).status_code
        == 200
    )
    assert {app.post(url, json=message).status_code for message in messages} == {200}
    settled(phone)
    for message in late:  # after their neighbours were analysed
        app.post(url, json=message)
    eventually(
        lambda: (
            sum(b["status"] == "processed" for b in phone.listed("batches")) > 1
            and walks(phone) == EXPECTED
        )
    )
    assert len(phone.listed("batches")) <= 4


def test_a_backlog_of_trickles_and_mixed_units_is_placed_and_told_apart(phone):
    days_ago_s = time.time() - 5 * 86_400
    in_g = dated(ROWS * [1, 1 / G, 1 / G, 1 / G, 1, 1, 1], days_ago_s + 3600)
    contents = [
        as_csv(in_g),
        b"time,ax,ay,az\n",
        as_csv(dated(ROWS[::50])),
        as_csv(dated(ROWS, days_ago_s)),
    ]
    batches = [phone.send(content) for content in contents]
    assert [bool(batch["walking_seconds"]) for batch in batches] == [True, False, False, True]
    assert "no rows" in batches[1]["error"]
    assert "too slow" in batches[2]["error"]
    assert walks(phone) == 2 * EXPECTED


def test_a_broken_message_is_kept_apart(app, phone):
    assert (
        app.post(phone.device["urls"]["sensor_logger"], content=b'{"payload": [').status_code == 200
    )
    assert "JSON is broken" in settled(phone)[0]["error"]


def test_aware_joins_checks_and_creates_tables(server, app, phone):
    url = phone.device["urls"]["aware"]
    assert (
        ok(app.get(f"/index.php/webservice/client_get_study_info/{phone.token}"))["study_name"]
        == "Test"
    )
    (joined,) = ok(app.post(url, data={"device_id": "d"}))
    settings = {each["setting"]: each["value"] for each in joined["sensors"]}
    assert (settings["webservice_server"], settings["frequency_gyroscope"], joined["plugins"]) == (
        url,
        "20000",
        [],
    )
    assert (settings["webservice_wifi_only"], settings["frequency_clean_old_data"]) == (
        "false",
        "3",
    )
    assert ok(app.post(url, data={"device_id": "d", "study_check": 1})) == [
        {"status": True, "config": "[]"}
    ]
    assert (
        app.post(
            f"{url}/accelerometer/create_table", data={"fields": "); DROP TABLE walks"}
        ).status_code
        == 200
    )
    assert app.post(f"{url}/locations/insert", data={"data": "[{"}).status_code == 200
    assert ok(app.post(f"{url}/locations/latest")) == ok(app.post(f"{url}/gyroscope/latest")) == []


def test_an_aware_insert_gets_an_empty_reply_unless_an_iphone_should_send_it_again(app, phone):
    url, rows = phone.device["urls"]["aware"], json.dumps(aware_rows(ROWS[:5], 1))

    def insert(table="accelerometer", **form):
        reply = app.post(f"{url}/{table}/insert", data={"device_id": "d", **form})
        return reply.status_code, bool(reply.content)

    def sensors():
        (joined,) = ok(app.post(url, data={"device_id": "d"}))
        settings = {each["setting"]: each["value"] for each in joined["sensors"]}
        return {settings["status_accelerometer"], settings["status_gyroscope"]}

    for table, data in product(("accelerometer", "aware_device"), (rows, "[]", "[{")):
        assert insert(table, data=data) == (200, False)
    assert (insert(), sensors()) == ((422, True), {"true"})
    ok(phone.http.post(f"{phone.path}/withdrawal"))
    assert (insert(data=rows), sensors()) == ((403, False), {"false"})


@pytest.mark.parametrize("order", ["gyroscope first", "gyroscope last"])
def test_awares_sensors_arrive_apart_and_are_joined(server, app, phone, order):
    url, rows = phone.device["urls"]["aware"], simulate_walk(200)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    from_android = urlencode({"device_id": "d", "data": json.dumps(aware_rows(rows, 4))})
    from_ios = f"device_id=d&data={json.dumps(aware_rows(rows, 1, G))}"
    inserts = [("gyroscope", from_android), ("accelerometer", from_ios)]
    for count, (table, body) in enumerate(
        inserts if order == "gyroscope first" else inserts[::-1], 1
    ):
        assert app.post(f"{url}/{table}/insert", content=body, headers=form).status_code == 200
        eventually(lambda count=count: len(settled(phone)) == count)
    assert sum(steps for steps, _ in walks(phone)) == analysed(rows).steps
    assert ok(app.post(f"{url}/gyroscope/latest")) == [{"timestamp": EVENING_S * 1000 + 199_980}]
    phone.reading("2025-03-14T21:01:00Z", 0.05)
    header, row, *_ = server.admin.get(
        f"/v1/studies/{phone.participant['study_id']}/labelled-windows"
    ).text.split("\n")
    assert float(row.split(",")[header.split(",").index("sway_volume")]) > 0


def test_one_aware_row_from_2105_does_not_stop_the_syncing(app, phone):
    url, rows = phone.device["urls"]["aware"], aware_rows(ROWS, 1)
    rows[-1]["timestamp"] = 4_270_000_000_000
    app.post(f"{url}/accelerometer/insert", data={"device_id": "d", "data": json.dumps(rows)})
    assert ok(app.post(f"{url}/accelerometer/latest")) == [{"timestamp": rows[-2]["timestamp"]}]
    settled(phone)
    assert walks(phone) == EXPECTED


def test_only_a_devices_token_opens_these_routes_and_none_reaches_the_log(server, app, phone):
    admin = (server.folder / "admin-token").read_text().strip()
    paths = ok(server.admin.get("/openapi.json"))["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if "{token}" in path]
    assert len(routes) == 8
    (
        server.folder / "raw" / phone.participant["id"]
    ).touch()  # so that storing fails, and is logged
    for method, path in routes:
        for token, refusal in (("sway_guess", 401), (admin, 403), (phone.token, None)):
            reply = app.request(
                method, path.format(token=token, table="accelerometer"), content=b"data=["
            )
            stores_a_batch = path.startswith("/sensor-logger") or path.endswith(
                ("/data", "/insert")
            )
            assert reply.status_code == (refusal or (503 if stores_a_batch else 200)), path
            assert reply.content or reply.is_success  # an iPhone takes an empty reply for success
    assert "Storage failed" in server.output
    assert "sway_" not in server.output + (server.folder / "postgres.log").read_text()


def test_a_rejected_batch_is_listed_and_retried_with_the_option_it_asked_for(server, phone):
    content = text("time,ax,ay,az", [(round((1700 + row[0]) * 1e9), *row[1:4]) for row in ROWS])
    good, bad = phone.send(as_csv(dated(simulate_walk(20)))), phone.send(content)
    study = f"/v1/studies/{phone.participant['study_id']}"
    assert ok(server.admin.get(f"{study}/batches?status=rejected"))["items"] == [bad]
    assert phone.listed("batches", status="processed") == [good]
    assert phone.http.get(f"/v1/batches/{bad['id']}/raw").status_code == 403
    assert server.admin.post(f"/v1/batches/{good['id']}/retry").status_code == 409
    ok(server.admin.post(f"/v1/batches/{bad['id']}/retry?time_unit=ns"))
    assert (settled(phone)[1]["status"], len(phone.predictions())) == ("processed", 2)


def test_clock_times_are_read_in_the_participants_zone_unless_another_is_given(server):
    content = text(
        "time,ax,ay,az", [(f"2025-03-14 21:00:{row[0]:06.3f}", *row[1:4]) for row in ROWS]
    )
    phone = server.new_phone(timezone="Asia/Tokyo")
    starts = [phone.send(content, **query)["start"] for query in ({}, {"timezone": "UTC"})]
    assert starts == ["2025-03-14T12:00:00Z", "2025-03-14T21:00:00Z"]


def test_a_device_over_its_rate_is_refused_until_time_passes(monkeypatch):
    limit, began = RateLimit(per_minute=3), time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: began)
    for device in "aaab":
        limit.take(device)
    with pytest.raises(RateLimitError, match="3 requests a minute"):
        limit.take("a")
    began += 20
    limit.take("a")


def test_sensor_logger_shows_a_withdrawn_person_that_they_should_stop(app, phone):
    ok(phone.http.post(f"{phone.path}/withdrawal"))
    reply = app.post(phone.device["urls"]["sensor_logger"], content=b"not even JSON")
    assert (reply.status_code, "Stop recording" in reply.text) == (499, True)
    assert phone.listed("batches") == []
