import json
import re
import time
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from fastapi import APIRouter

from services.api.roles import check_rules
from tests.servers import client, eventually, ok, swaylog
from tests.signals import as_csv, dated, heel_to_toe

LETTERS = {"A": "administrator", "C": "coordinator", "L": "clinician", "D": "device"}
RULES = {
    "A": "create_study get_metrics",
    "D": "get_home upload_batch get_push subscribe_to_push unsubscribe_from_push",
    "AC": """change_study enrol_participant add_device download_batch retry_batch import_sheet
        export_raw_batches export_participant_batches export_table export_labelled_windows
        request_training list_trainings get_training list_models use_model import_model get_model
        export_model request_rerun get_rerun undo_withdrawal add_staff list_staff remove_staff
        assign_participants issue_staff_token list_tokens revoke_token list_study_audit set_webhook
        get_webhook remove_webhook list_deliveries invite_staff
        connect_redcap get_redcap disconnect_redcap map_redcap unmap_redcap request_redcap_pull
        accept_model_without_sober_evenings delete_wrist_samples change_batch
        reset_second_factor list_mail_deliveries""",
    "ACL": """list_notices list_quality get_push_reach list_push_reach list_open_alerts
        add_follow_up get_caseload""",
    "CL": "get_mail_choice choose_mail",
    "ACD": """change_participant add_consent revoke_consent add_screening add_drink_report
        correct_drink_report delete_drink_report add_reading correct_reading delete_reading withdraw
        erase_participant list_participant_audit correct_screening delete_screening""",
    "ACLD": """list_studies get_study list_participants get_participant list_consents
        list_screenings get_eligibility get_batch list_batches list_study_batches list_predictions
        get_status list_drink_reports get_drink_report list_readings get_reading get_drinking_log
        list_alerts list_prompts get_quality list_labels read_patient search_patients
        read_observation search_observations list_timeline search_patients_by_post
        search_observations_by_post list_corrections list_usual_beverages get_screening
        get_compliance get_survey""",
}
WHO_MAY = {name: letters for letters, names in RULES.items() for name in names.split()}
PUBLIC = {"check_health", "check_readiness", "get_capabilities"}
LAST = [
    "remove_staff",
    "delete_drink_report",
    "delete_reading",
    "delete_screening",
    "withdraw",
    "revoke_consent",
    "erase_participant",
]


@pytest.fixture(scope="module")
def routes(server):
    """The API's routes, with those that delete something last.

    Routes with a token in their path are tested in test_collectors.py.
    """
    paths = ok(server.admin.get("/openapi.json"))["paths"]
    found = [
        (paths[p][m]["operationId"], m, p) for p in paths for m in paths[p] if "{token}" not in p
    ]
    kept = [route for route in found if route[0] not in PUBLIC]
    return sorted(kept, key=lambda route: LAST.index(route[0]) if route[0] in LAST else -1)


def records_of(server, study, phone):
    spare = server.new_staff(study).member
    report = phone.report("2025-03-14", 0)["id"]
    return {
        "study_id": study["id"],
        "participant_id": phone.participant["id"],
        "batch_id": phone.send(b"x", wait=0)["id"],
        "report_id": report,
        "observation_id": report,
        "reading_id": phone.reading("2025-03-14T21:00:00Z", 0)["id"],
        "consent_id": ok(phone.http.post(f"{phone.path}/consents", json={}))["id"],
        "screening_id": phone.screening([1, 1, 1])["id"],
        "training_id": ok(server.admin.post(f"{phone.study}/trainings"))["id"],
        "rerun_id": ok(server.admin.post(f"{phone.study}/reruns", json={"kind": "rescore"}))["id"],
        "model_id": uuid4(),  # tests/api/test_training.py has a real one
        "alert_id": uuid4(),  # tests/api/test_follow_ups.py has a real one
        "staff_id": spare["id"],
        "token_id": server.new_staff(study).member["token_id"],
        "kind": "roster",
        "table": "logs",
    }


def everyone(server, study, phone):
    coordinator, clinician = server.new_staff(study), server.new_staff(study, "clinician", [phone])
    return dict(zip(LETTERS, (server.admin, coordinator, clinician, phone.http), strict=True))


def call(http, route, ids):
    query = {"patient": str(ids["participant_id"])} if "search_obs" in route[0] else {}
    body = {"alerts": False, "digest": False} if route[0] == "choose_mail" else None
    return http.request(route[1], route[2].format(**ids), params=query, json=body).status_code


def test_every_route_has_a_rule(routes):
    assert {name for name, _, _ in routes} == set(WHO_MAY)
    router = APIRouter()
    router.add_api_route("/open", lambda: None)
    with pytest.raises(TypeError, match="who may call it"):
        check_rules(router)


@pytest.mark.parametrize("token", [None, "sway_guess"])
def test_every_route_needs_a_valid_token(server, routes, token):
    stranger = client(server.url, token)
    for _, method, path in routes:
        reply = stranger.request(method, re.sub(r"{\w+}", str(uuid4()), path))
        assert (path, reply.status_code) == (path, 401)
        assert reply.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("letter", LETTERS, ids=LETTERS.values())
def test_each_role_reaches_just_its_own_routes(server, routes, letter):
    study = server.new_study()
    phone = server.new_phone(study)
    ids, http = records_of(server, study, phone), everyone(server, study, phone)[letter]
    for route in [route for route in routes if not re.search("{(model|alert)_id}", route[2])]:
        status = call(http, route, ids)
        assert status < 500
        assert (route[0], status not in (401, 403, 404)) == (route[0], letter in WHO_MAY[route[0]])


def test_another_studys_record_looks_like_one_that_does_not_exist(server, routes):
    ours, theirs = server.new_study(), server.new_study()
    ids = records_of(server, theirs, server.new_phone(theirs))
    callers = everyone(server, ours, server.new_phone(ours))
    for route in [r for r in routes if "{" in r[2] or "search_obs" in r[0]]:
        assert [call(callers[letter], route, ids) for letter in "CLD"] == [404] * 3, route
        assert call(server.admin, route, dict.fromkeys(ids, "seven")) == 404, route


def test_within_a_study_a_clinician_and_a_device_reach_nobody_else(server, routes):
    study = server.new_study()
    phone, other = server.new_phone(study), server.new_phone(study)
    ids, callers = records_of(server, study, other), everyone(server, study, phone)
    for http in (callers["L"], callers["D"]):
        for route in [r for r in routes if re.search(r"{(?!study_id|kind|table)", r[2])]:
            assert call(http, route, ids) == 404, route
        assert ok(http.get("/v1/studies"))["items"] == [study]
        assert ok(http.get(f"{phone.study}/participants"))["items"] == [phone.participant]
        assert ok(http.get(f"{phone.study}/batches"))["items"] == []
        assert ok(http.get("/fhir/Patient"))["total"] == 1
    assert len(ok(callers["C"].get(f"{phone.study}/quality"))["items"]) == 2
    assert len(ok(callers["L"].get(f"{phone.study}/quality"))["items"]) == 1


def test_a_clinicians_reach_follows_the_assignment_and_the_consent(server, phone):
    study = {"id": phone.participant["study_id"]}
    clinician = server.new_staff(study, "clinician")
    member, stranger = f"/v1/staff/{clinician.member['id']}", server.new_phone().participant["id"]
    assert server.admin.patch(member, json={"participant_ids": [stranger]}).status_code == 422
    assert clinician.get(phone.path).status_code == 404
    ok(server.admin.patch(member, json={"participant_ids": [phone.participant["id"]]}))
    consent = ok(phone.http.post(f"{phone.path}/consents", json={"scope": "clinicians"}))
    assert clinician.get(phone.path).status_code == 200
    ok(phone.http.post(f"/v1/consents/{consent['id']}/revocation"))
    assert clinician.get(phone.path).status_code == 404
    assert server.admin.delete(member).status_code == 204
    assert clinician.get("/v1/studies").status_code == 401


def test_tokens_expire_and_are_listed_and_revoked_without_their_secrets(server, phone):
    coordinator = server.new_staff({"id": phone.participant["study_id"]})
    soon = (datetime.now(UTC) + timedelta(seconds=2)).isoformat()
    brief = ok(coordinator.post(f"{phone.path}/devices", json={"expires_at": soon}))["token"]
    listed = coordinator.get("/v1/tokens")
    assert [each["role"] for each in ok(listed)["items"]] == ["device", "coordinator", "device"]
    assert ok(listed)["items"][0]["participant_id"] == phone.participant["id"]
    assert "sway_" not in listed.text
    assert coordinator.delete(f"/v1/tokens/{phone.device['token_id']}").status_code == 204
    assert "revoked" in phone.http.get(phone.path).json()["detail"]
    assert "revoke_token" in coordinator.get(f"{phone.path}/audit").text
    eventually(lambda: "expired" in client(server.url, brief).get(phone.path).text)
    admins = ok(server.admin.get("/v1/tokens?limit=1"))["items"][0]["id"]
    assert coordinator.delete(f"/v1/tokens/{admins}").status_code == 404


def test_a_lost_administrator_gets_in_again_from_the_command_line(server):
    folder = ("--data-dir", server.folder)
    admin = client(server.url, swaylog("token", "create", "--days", 1, *folder).stdout.strip())
    assert admin.post("/v1/studies", json={"name": "Found"}).status_code == 201
    newest = json.loads(swaylog("token", "list", *folder).stdout.splitlines()[-1])
    assert datetime.fromisoformat(newest["expires_at"]).timestamp() > time.time()
    assert swaylog("token", "revoke", newest["id"], *folder).returncode == 0
    assert admin.get("/v1/studies").status_code == 401


def test_the_trail_shows_who_read_exported_and_changed_a_participants_data(server):
    study = server.new_study()
    callers = everyone(server, study, other := server.new_phone(study))
    callers["C"].get(f"{other.study}/exports/logs")  # before they were enrolled
    phone = server.new_phone(study)
    clinician = server.new_staff(study, "clinician", [phone])
    phone.send(b"x", wait=0)
    phone.reading("2025-03-14T21:00:00Z", 0.0731)
    other.report("2025-03-14", 0)
    clinician.get(f"{phone.path}/drinking-log")
    clinician.get(f"{phone.path}/drinking-log?format=csv")
    clinician.get(f"{phone.study}/participants")
    callers["C"].get(f"{phone.study}/exports/readings")
    events = phone.listed("audit")
    assert [(each["role"], each["kind"], each["action"]) for each in events] == [
        ("administrator", "change", "enrol_participant"),
        ("administrator", "change", "add_device"),
        ("administrator", "change", "add_staff"),
        ("device", "change", "upload_batch"),
        ("device", "change", "add_reading"),
        ("clinician", "read", "get_drinking_log"),
        ("clinician", "export", "get_drinking_log"),
        ("clinician", "read", "list_participants"),
        ("coordinator", "export", "export_table"),
    ]
    assert events[5]["email"] == clinician.member["email"]
    assert "0.0731" not in server.admin.get(f"{phone.study}/audit").text


def test_a_blinded_participant_sees_no_estimate_by_any_route(server, phone):
    ok(server.admin.patch(phone.study, json={"shows_estimates": False}))
    batch = phone.send(as_csv(dated(heel_to_toe(1))), task="tandem")
    assert (batch["status"], batch["prediction"]) == ("processed", None)
    for part in ("predictions", "status", "alerts"):
        assert phone.http.get(f"{phone.path}/{part}").status_code == 403
    home = ok(phone.http.get("/v1/home"))
    assert (home["status"], home["alerts"]) == (None, [])
    log = f"{phone.path}/drinking-log?from=2025-03-14&to=2025-03-14"
    for path in (log, f"/fhir/Observation?patient={phone.participant['id']}"):
        assert "impairment" in server.admin.get(path).text
        assert "impairment" not in phone.http.get(path).text
