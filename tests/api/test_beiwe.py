"""The Beiwe apps, from joining to leaving. None of this has met a physical phone."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from tests.api.pages.browsers import hidden_values, signed_in
from tests.beiwe import PASSWORD, App, encrypted, hashed, key_line
from tests.gaitcore.formats.test_beiwe import VECTORS, needs_vectors
from tests.servers import client, eventually, ok
from tests.signals import analysed, as_csv, dated, walk_between_rests

ROWS = dated(walk_between_rests(25, rest_s=5).round(4))
STEPS = [each.walk.steps for each in analysed(ROWS).predictions]
NOON_S = datetime(2025, 3, 15, 12, tzinfo=UTC).timestamp()
PLATFORMS = pytest.mark.parametrize("platform", ["android", "ios"])


def joined(server, phone, platform="android"):
    app = App(client(server.url), phone.device["beiwe"], platform)
    ok(app.register())
    return app


@pytest.fixture
def app(server, phone):
    return joined(server, phone)


def invitation(server, phone):
    return ok(server.admin.post(f"{phone.path}/devices"))["beiwe"]


def settled(phone, count):
    def batches():
        found = phone.listed("batches")
        return len(found) >= count and all(b["status"] != "queued" for b in found) and found

    return eventually(batches)


def steps(phone):
    return [each["steps"] for each in phone.predictions()]


@PLATFORMS
def test_a_walk_gives_the_same_as_in_plain_csv(server, phone, platform):
    joined(server, phone, platform).send(ROWS, "gyro", "accel")
    plain = server.new_phone()
    plain.send(as_csv(ROWS))
    (walk,), (expected,) = eventually(phone.predictions), plain.predictions()
    assert (walk["steps"], walk["start"]) == (expected["steps"], expected["start"])
    assert walk["impairment"] == pytest.approx(expected["impairment"], abs=0.002)


@needs_vectors
@pytest.mark.parametrize(("platform", "theirs"), [("android", "k7m2x9qa"), ("ios", "p4w8n3zc")])
def test_the_apps_own_requests_are_understood(server, phone, platform, theirs):
    given, suffix = phone.device["beiwe"], "/ios/" if platform == "ios" else ""

    def post(name, body):
        body = body.replace(theirs.encode(), given["patient_id"].encode())
        return client(server.url).post(f"{given['server']}/{name}{suffix}", content=body)

    temporary = hashed("temp4821")[:-1].encode(), hashed(given["password"])[:-1].encode()
    reply = ok(
        post(
            "register_user",
            (VECTORS / f"{platform}-register.body").read_bytes().replace(*temporary),
        )
    )
    needed = json.loads((VECTORS / "register-reply.json").read_text())["device_settings"]
    del needed["use_gps_fuzzing"]
    assert {k: type(reply["device_settings"][k]) for k in needed} == {
        k: type(x) for k, x in needed.items()
    }
    (name,) = (each.name for each in VECTORS.glob(f"{theirs}_accel_*"))
    aes_key = re.search(rf"\n{name},.*AES key (\w+)", (VECTORS / "index.csv").read_text())[1]
    lines = (
        (VECTORS / name).read_bytes().split(b"\n")[0],
        key_line(bytes.fromhex(aes_key), reply["client_public_key"]),
    )
    assert (
        post(
            "upload", (VECTORS / f"{platform}-upload.body").read_bytes().replace(*lines)
        ).status_code
        == 200
    )
    (batch,) = settled(phone, 1)
    if time.time() < 1_797_846_335 - 86_400:
        pytest.skip("these files are dated in this machine's future")
    assert (batch["status"], batch["warnings"]) == ("processed", [])
    assert sum(steps(phone)) == pytest.approx(102, abs=2)  # 102 with the gyroscope


def test_the_studys_sampling_reaches_the_phone_and_only_motion_is_on(server, phone, app):
    def switched_on():
        return {name for name, value in app.settings.items() if value is True}

    assert app.public_key.startswith("MIIBI")
    assert switched_on() == {"accelerometer", "gyro", "use_anonymized_hashing"}
    changes = {"sample_every_s": 200, "sample_for_s": 45, "consent_text": "Our own words."}
    changes |= {"records_gyroscope": False, "beiwe_uses_mobile_data": True}
    ok(server.admin.patch(phone.study, json=changes))
    assert switched_on() == {
        "accelerometer",
        "allow_upload_over_cellular_data",
        "use_anonymized_hashing",
    }
    settings = app.settings
    assert [settings[f"accelerometer_{x}_duration_seconds"] for x in ("on", "off")] == [45, 155]
    assert settings["gps_on_duration_seconds"] > 0  # or an iPhone records nothing
    assert re.match(r"Our own words.\n\n.*publisher", settings["consent_form_text"])
    funf = ok(phone.http.get(phone.device["urls"]["funf_config"]))
    assert [probe["@type"].split(".")[-1] for probe in funf["data"]] == ["AccelerometerSensorProbe"]
    aware = ok(phone.http.post(phone.device["urls"]["aware"]))[0]["sensors"]
    assert {"setting": "status_gyroscope", "value": "false"} in aware


def test_every_spelling_of_a_path_is_answered_without_a_redirect(app):
    _, body, _ = app.request("download_surveys")
    for path in (
        "/download_surveys/",
        "//download_surveys",
        "/download_surveys/ios",
        "//download_surveys/ios/",
    ):
        assert app.http.post(app.server + path, content=body).status_code == 200
    assert app.post("set_fcm_token", fcm_token="x").status_code == 204
    assert app.post("graph").status_code == 200
    assert app.post("other").status_code == 404


@PLATFORMS
@pytest.mark.parametrize("password", ["a&file=b&phone_number=c& ", "pässwörd {%20}"])
def test_any_password_survives_the_apps_forms(server, phone, platform, password):
    app = App(client(server.url), phone.device["beiwe"], platform)
    ok(app.register(password))
    assert app.post("mobile-heartbeat").status_code == 200
    assert app.set_password(password + "2").status_code == 200
    assert app.post("mobile-heartbeat").status_code == 200
    assert app.post("mobile-heartbeat", password).status_code == 403


def test_a_temporary_password_joins_again_until_the_phone_has_used_its_own(server, phone, app):
    temporary, key = phone.device["beiwe"]["password"], app.public_key
    assert app.post("mobile-heartbeat", temporary).status_code == 403
    assert ok(app.register("another one", temporary))["client_public_key"] == key
    assert app.post("mobile-heartbeat").status_code == 200
    assert app.register("a stranger's", temporary).status_code == 403
    assert ok(app.register("after a reinstall"))["client_public_key"] == key
    assert app.register("short").status_code == 422


def test_a_forgotten_password_loses_no_waiting_file(server, phone, app):
    waiting, given = app.file(ROWS, "accel"), invitation(server, phone)
    assert given["patient_id"] == app.patient_id
    server.admin.delete(f"/v1/tokens/{phone.device['token_id']}")
    assert app.upload("accel", waiting) == 403  # so the app keeps it
    assert app.settings["accelerometer"] is False
    assert app.set_password("a new one", given["password"]).status_code == 200
    assert app.upload("accel", waiting) == 200
    assert app.post("mobile-heartbeat", PASSWORD).status_code == 403
    walks = eventually(lambda: ok(server.admin.get(f"{phone.path}/predictions"))["items"])
    assert [each["steps"] for each in walks] == STEPS


@pytest.mark.parametrize("with_new_sheet", [True, False])
def test_a_new_phone_joins_and_the_old_one_still_sends(server, phone, app, with_new_sheet):
    new = App(app.http, invitation(server, phone), "ios")
    ok(new.register("the new phone's", None if with_new_sheet else PASSWORD))
    assert new.public_key == app.public_key
    lying_still = ROWS * [1, 0.001, 0.001, 0.001, 0.001, 0.001, 0.001] + [0, 0, 0, 9.8, 0, 0, 0]
    app.send(lying_still)
    settled(phone, 1)
    new.send(ROWS)
    assert eventually(lambda: steps(phone)) == STEPS


def test_one_phone_can_be_revoked_by_its_model_and_leaves_the_other(server, phone, app):
    new = App(app.http, phone.device["beiwe"], "ios")
    ok(new.post("register_user", PASSWORD, new_password=PASSWORD, model="<i>Phone15,2"))
    new.password = PASSWORD
    pages = signed_in(server, {"id": phone.participant["study_id"]})
    path = f"{phone.study}/participants/{phone.participant['id']}/manage".replace("/v1", "/staff")
    assert "Beiwe app on &lt;i&gt;Phone15,2" in pages.http.get(path).text
    server.admin.delete(f"/v1/tokens/{phone.device['token_id']}")
    assert [each.settings["accelerometer"] for each in (app, new)] == [False, True]
    pages.submit(f"{path}/revoke", token_id=hidden_values(pages.http.get(path), "token_id")[0])
    assert new.upload("accel", b"") == 403


def test_bad_files_are_acknowledged_and_block_nothing(phone, app):
    header = encrypted(["timestamp,accuracy,x,y,z"], app.public_key)
    for routine in (b"", bytes(500), header):
        assert app.upload("accel", routine) == 200
    for stream in ("logFile", "ios_log", "gps", "surveyTimings_x", "surveyAnswers_other"):
        assert app.upload(stream, encrypted(["1,2"], app.public_key)) == 200
    assert phone.listed("batches") == []
    lines = app.file(ROWS, "accel").splitlines()
    assert app.upload("accel", b"\n".join(lines[5:50])) == 200
    assert app.upload("gyro", b"\n".join([lines[0], b"nothing", b"is whole"])) == 200
    lines[9], lines[-1] = bytes(100), lines[-1][:50]
    assert app.upload("accel", b"\n".join(lines)) == 200
    no_key, no_sample, damaged = sorted(settled(phone, 3), key=lambda b: b["received_at"])
    assert "first line is not a key" in no_key["error"]
    assert no_sample["error"].endswith("line 2, 3. No sample is left.")
    assert damaged["warnings"] == [
        f"Skipped damaged lines of accel_1750000000000.csv: line 10, {len(lines)}."
    ]
    assert steps(phone) == STEPS


def test_a_file_over_the_limit_is_refused_with_the_limit(app):
    reply = app.post("upload", file=bytes(16 * 2**20), file_name="x_accel_1.csv")
    assert (reply.status_code, "16 MiB" in reply.text) == (413, True)


@pytest.mark.usefixtures("racing_workers")
def test_ten_uploads_at_once_are_all_taken(server, phone):
    app = joined(server, phone, "ios")
    parts = [(ROWS[n * 350 : (n + 1) * 350], x) for n in range(5) for x in ("accel", "gyro")]
    with ThreadPoolExecutor(10) as pool:
        list(pool.map(lambda part: app.send(*part), parts))
    eventually(lambda: steps(phone) == STEPS)


def test_guessing_is_slowed_and_does_not_lock_the_phone_out(server, phone, app):
    guesser = App(app.http, phone.device["beiwe"])
    statuses = [guesser.post("mobile-heartbeat", f"guess {n}").status_code for n in range(9)]
    assert statuses[:5] == [403] * 5
    assert 429 in statuses
    assert app.post("mobile-heartbeat").status_code == 200
    guesser.patient_id = "nobody"
    assert guesser.upload("accel", b"x") == 403


@pytest.mark.parametrize("how", ["withdrawal", "lapse", "erasure"])
def test_a_phone_is_told_to_stop_and_nothing_more_is_kept(server, phone, app, how):
    report = encrypted(["count,,,,3"], app.public_key)
    if how == "withdrawal":
        ok(phone.http.post(f"{phone.path}/withdrawal"))
    elif how == "lapse":
        ok(phone.http.post(f"{phone.path}/consents", json={"scope": "collection", "refused": True}))
    else:
        assert server.admin.delete(phone.path).is_success
    settings = app.settings
    assert (settings["accelerometer"], settings["gyro"], settings["gps"]) == (False, False, False)
    assert settings.keys() == joined(server, server.new_phone()).settings.keys()
    assert ok(app.post("download_surveys")) == []
    app.send(ROWS)
    assert app.upload("accel", b"no key") == 200
    assert app.upload("surveyAnswers_drinksYesterday000000001", report, NOON_S) == 200
    if how == "erasure":
        assert app.register().status_code == 403
    else:
        assert phone.listed("batches") == phone.listed("drink-reports") == []
    if how == "withdrawal":
        server.admin.delete(f"{phone.path}/withdrawal")
        app.send(dated(ROWS, 300), "accel")
        assert [each["start"][11:16] for each in settled(phone, 1)] == ["21:05"]


def test_the_survey_becomes_the_daily_report(server, phone, app):
    app.zone = "Europe/Paris"
    app.answer(NOON_S, count="4;5", start="2025-03-14 21:05", end="2025-03-15 01:30")
    (report,) = phone.listed("drink-reports")
    assert [report[name] for name in ("day", "drinks", "started_at", "ended_at", "made_at")] == [
        *("2025-03-14", 4.5),
        *("2025-03-14T20:05:00Z", "2025-03-15T00:30:00Z", "2025-03-15T12:00:00Z"),
    ]
    assert report["entered_by"] == "device"
    app.answer(NOON_S + 120, count="6")
    app.answer(NOON_S + 60, count="5")  # held up on the way
    app.answer(NOON_S + 180, count="NO_ANSWER_SELECTED")
    app.answer(NOON_S + 86_400, count="2", start="2025-03-16 13:00", end="2025-03-16 13:00")
    reports = [(x["day"], x["drinks"], x["started_at"]) for x in phone.listed("drink-reports")]
    assert reports == [("2025-03-14", 6, None), ("2025-03-15", 2, None)]
    assert phone.listed("batches") == []


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ({"count": "500"}, "the most for this kind of report is 60"),
        ({"count": "-1"}, "not a number from 0 up"),
        ({"count": "2", "start": "2025-03-10 20:00", "end": "2025-03-10 22:00"}, "on 2025-03-10"),
    ],
)
def test_an_answer_that_cannot_be_stored_is_kept_for_the_staff(server, phone, app, answers, cause):
    app.answer(NOON_S, **answers)
    (batch,) = phone.listed("batches")
    assert (batch["status"], cause in batch["error"]) == ("rejected", True)
    assert f",{answers['count']}\n" in server.admin.get(f"/v1/batches/{batch['id']}/raw").text
    assert cause in server.admin.post(f"/v1/batches/{batch['id']}/retry").json()["detail"]
    assert phone.listed("drink-reports") == []


@pytest.mark.parametrize(
    ("platform", "status", "state", "words"),
    [
        ("ios", {"location_permission": "denied"}, "permission_denied", "location is not"),
        ("ios", {"on_wifi": "false"}, "waiting_for_wifi", "waiting for Wi-Fi"),
        ("android", {"can_upload": False}, "waiting_for_wifi", "waiting for Wi-Fi"),
        (
            "android",
            {"power_is_ignoring_battery_optimizations": False},
            "permission_denied",
            "battery optimisation",
        ),
    ],
)
def test_staff_see_why_nothing_arrives(server, phone, platform, status, state, words):
    app = joined(server, phone, platform)
    pages = signed_in(server, {"id": phone.participant["study_id"]})
    study = phone.study.replace("/v1", "/staff")
    paths = (study, f"{study}/participants/{phone.participant['id']}/phone")
    for app.status, expected in ((status, state), ({}, "running")):
        assert app.post("mobile-heartbeat").status_code == 200
        assert ok(phone.http.get(f"{phone.path}/quality"))["app"]["state"] == expected
        assert [words in pages.http.get(path).text for path in paths] == [expected != "running"] * 2
