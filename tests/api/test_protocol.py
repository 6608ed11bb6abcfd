"""A study's own ids, arms, periods and surveys."""

import csv
import io
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, timedelta
from typing import get_args

import pytest
from pyarrow import parquet

from gaitcore.dose.days import day_of
from services.study.reporting.exports import catalog
from tests.beiwe import App
from tests.servers import client, eventually, ok
from tests.study.people import recent_walk


def from_today(days):
    return str(day_of(time.time(), UTC) + timedelta(days))


def test_an_external_id_is_text_and_is_found_whole_or_by_any_part(server):
    study = server.new_study()
    path = f"/v1/studies/{study['id']}/participants"
    for external_id, arm in (("007", "control"), ("7", "feedback"), ("s_07", "control")):
        ok(server.admin.post(path, json={"external_id": external_id, "arm": arm}))

    def found(**query):
        return [p["external_id"] for p in ok(server.admin.get(path, params=query))["items"]]

    assert found(external_id="007") == ["007"]
    assert found(external_id="7") == ["7"]
    assert found(code="S_0") == ["s_07"]
    assert found(arm="control") == ["007", "s_07"]


def test_an_external_id_is_given_once_in_a_study_also_in_a_race(server, phone):
    def enrol(_):
        return server.admin.post(f"{phone.study}/participants", json={"external_id": "007"})

    with ThreadPoolExecutor(4) as pool:
        first, *others = sorted(pool.map(enrol, range(4)), key=lambda reply: reply.status_code)
    others.append(server.admin.patch(phone.path, json={"external_id": "007"}))
    assert [reply.status_code for reply in others] == [409] * 4
    assert all(ok(first)["code"] in reply.json()["detail"] for reply in others)
    ok(server.admin.patch(f"/v1/participants/{ok(first)['id']}", json={"external_id": "007"}))
    assert server.new_phone(external_id="007").participant["external_id"] == "007"


def test_a_period_cannot_end_before_it_starts(server):
    phone = server.new_phone(starts_on="2026-03-02", ends_on="2026-03-02")
    for change in ({"ends_on": "2026-03-01"}, {"starts_on": "2026-03-03"}):
        assert "lies before starts_on" in server.admin.patch(phone.path, json=change).text


@pytest.mark.parametrize(
    "change",
    [{"external_id": "1"}, {"arm": None}, {"ends_on": "2099-01-01"}, {"shows_estimates": True}],
)
def test_a_phone_cannot_change_its_protocol(phone, change):
    assert phone.http.patch(phone.path, json=change).status_code == 403


def test_a_phone_never_learns_its_arm(server):
    phone = server.new_phone(arm="placebo")
    ok(server.admin.patch(phone.path, json={"arm": "placebo-2"}))
    ok(server.admin.patch(phone.study, json={"blinded_arms": ["placebo-2"]}))
    paths = ("/v1/home", "/v1/studies", phone.study, f"{phone.study}/participants", phone.path)
    for path in (*paths, f"{phone.path}/corrections"):
        assert "placebo" not in str(ok(phone.http.get(path)))
    assert "placebo" not in str(ok(phone.http.post(f"{phone.path}/withdrawal")))
    assert phone.http.get(f"{phone.study}/participants?arm=placebo-2").status_code == 403
    assert "placebo" in server.admin.get(f"{phone.path}/corrections").text


@pytest.mark.parametrize(
    ("by_study", "profile", "shown"),
    [
        (True, {"arm": "feedback"}, True),
        (True, {"arm": "Control"}, False),
        (True, {"arm": "control", "shows_estimates": True}, True),
        (True, {"shows_estimates": False}, False),
        (False, {"arm": "feedback"}, False),
        (False, {"shows_estimates": True}, True),
    ],
)
def test_estimates_follow_the_person_then_their_arm_then_the_study(
    server, by_study, profile, shown
):
    study = server.new_study()
    settings = {"shows_estimates": by_study, "blinded_arms": ["control"]}
    ok(server.admin.patch(f"/v1/studies/{study['id']}", json=settings))
    phone = server.new_phone(study, **profile)
    home = ok(phone.http.get("/v1/home"))
    assert home["study"]["shows_estimates"] is shown
    assert (home["status"] is not None) is shown
    assert phone.http.get(f"{phone.path}/predictions").status_code == (200 if shown else 403)


@pytest.mark.parametrize(
    "url",
    ["http://example.org", "javascript:alert(1)", "https://{code}.org", "https://a.org/{arm}"],
)
def test_a_survey_is_at_a_fixed_https_host(server, phone, url):
    assert server.admin.patch(phone.study, json={"survey_url": url}).status_code == 422


def test_fhir_has_the_external_id_as_an_identifier(server):
    phone = server.new_phone(external_id="007")
    server.new_phone({"id": (study_id := phone.participant["study_id"])})
    staff = server.new_staff({"id": study_id})
    system = f"urn:swaylog:external-id:{study_id}"
    for token in ("007", f"{system}|007", f"{system}|"):
        (entry,) = ok(staff.get("/fhir/Patient", params={"identifier": token}))["entry"]
        assert entry["resource"]["identifier"][1] == {"system": system, "value": "007"}
    for token in ("7", f"urn:uuid:{study_id}|007"):
        assert ok(staff.get("/fhir/Patient", params={"identifier": token}))["total"] == 0


def test_every_export_ends_with_the_id_the_arm_and_the_study_day(server):
    phone = server.new_phone(external_id="007", arm="=control", starts_on=from_today(-8))
    phone.report(from_today(-1), 0)
    phone.report(from_today(-8), 2)
    phone.screening([1, 2, 3])
    phone.send(recent_walk(5))
    ok(server.admin.post(f"{phone.path}/consents", json={"form": "Paper"}))
    ok(server.admin.post(f"{phone.path}/drink-reports", json={"day": from_today(-12), "drinks": 4}))
    tables = {}
    for name in get_args(catalog.Name):
        reply = server.admin.get(f"{phone.study}/exports/{name}", params={"format": "parquet"})
        table = parquet.read_table(io.BytesIO(reply.content))
        assert table.column_names[-3:] == ["external_id", "arm", "study_day"]
        tables[name] = table.to_pylist()
        assert {(row["external_id"], row["arm"]) for row in tables[name]} <= {("007", "=control")}

    def cells(name, *columns):
        return [tuple(row[column] for column in columns) for row in tables[name]]

    assert cells("drink-reports", "study_day") == [(-3,), (1,), (8,)]
    assert [row["study_day"] for row in tables["logs"]][:9] == [-3, *range(1, 9)]
    assert cells("compliance", "week", "due", "answered", "on_time") == [(1, 7, 1, 0), (2, 1, 1, 1)]
    assert cells("quality", "study_day") == [(day,) for day in range(1, 10)]
    assert cells("screenings", "score", "answers") == [(6, "[1, 2, 3]")]
    assert cells("consents", "scope", "form") == [("collection", "Paper")]
    assert cells("alerts", "calibrated", "limit") == [(False, 0.85)]
    own = phone.http.get(f"{phone.path}/drinking-log", params={"format": "csv"}).text
    assert next(csv.DictReader(io.StringIO(own)))["external_id"] == "007"
    assert "control" not in own
    assert "control" in server.admin.get(f"{phone.path}/drinking-log?format=csv").text
    counts = ok(phone.http.get(f"{phone.path}/compliance"))
    assert (counts["due"], counts["answered"], counts["on_time"]) == (8, 2, 1)


def test_the_external_id_reaches_no_webhook_log_or_audit_trail(server, receiver):
    phone = server.new_phone(external_id="MRN-former")
    ok(server.admin.put(f"{phone.study}/webhook", json={"url": receiver.url}))
    ok(server.admin.patch(phone.path, json={"external_id": "MRN-5512"}))
    server.admin.post(f"{phone.study}/participants", json={"external_id": "MRN-5512"})
    server.admin.get(f"{phone.study}/participants", params={"external_id": "MRN-5512"})
    phone.send(recent_walk(5))
    assert "MRN-" not in str(eventually(lambda: receiver.posts))
    assert server.admin.delete(phone.path).is_success
    for path in ("audit", "webhook/deliveries", "exports/corrections", "exports/participants"):
        reply = server.admin.get(f"{phone.study}/{path}")
        assert reply.is_success
        assert "MRN-" not in reply.text
    assert "MRN-" not in server.output


@pytest.mark.parametrize(
    ("first", "last", "records", "asks"),
    [(2, 9, False, False), (-5, 5, True, True), (-9, -3, False, False)],
)
def test_the_beiwe_app_records_and_asks_only_in_the_period(server, first, last, records, asks):
    phone = server.new_phone(starts_on=from_today(first), ends_on=from_today(last))
    app = App(client(server.url), phone.device["beiwe"], "android")
    assert ok(app.register())["device_settings"]["accelerometer"] is records
    assert bool(ok(app.post("download_surveys"))) is asks


def test_a_phone_answers_only_about_the_period_and_staff_about_any_day(server):
    phone = server.new_phone(starts_on="2025-03-10", ends_on="2025-03-14")
    for path, body in (
        ("drink-reports", {"day": "2025-03-09", "drinks": 1}),
        ("drink-reports", {"kind": "hourly", "ended_at": "2025-03-15T20:00Z", "drinks": 1}),
        ("readings", {"taken_at": "2025-03-15T07:00Z", "bac": 0.01, "source": "breath"}),
    ):
        refused = phone.http.post(f"{phone.path}/{path}", json=body)
        assert (refused.status_code, "from 2025-03-10 to" in refused.text) == (403, True)
        ok(server.admin.post(f"{phone.path}/{path}", json=body))
    assert phone.report("2025-03-14", 0)["drinks"] == 0
    assert phone.reading("2025-03-15T05:00Z", 0.01)["bac"] == 0.01
