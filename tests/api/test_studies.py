import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.servers import client, ok


def assert_problem(reply, status, cause):
    assert reply.headers["content-type"] == "application/problem+json"
    assert (reply.status_code, reply.json()["status"]) == (status, status)
    assert cause in reply.json()["detail"]


def test_a_participant_needs_no_details_and_takes_the_studys_zone(server):
    study = server.new_study(timezone="Asia/Kolkata")
    reply = server.admin.post(f"/v1/studies/{study['id']}/participants")
    assert reply.status_code == 201
    assert (reply.json()["timezone"], reply.json()["sex"]) == ("Asia/Kolkata", None)


def test_a_participants_details_are_read_back(server):
    details = {"sex": "other", "weight_kg": 70.5, "height_cm": 181, "birth_year": 1990}
    phone = server.new_phone(**details, timezone="Europe/Oslo")
    assert details.items() <= ok(server.admin.get(phone.path)).items()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"height_cm": 1.8}, "height_cm: Input should be greater than or equal to 90"),
        ({"weight": 70}, "weight: Extra inputs"),
        ({"sex": "f"}, "'female', 'male' or 'other'"),
        ({"birth_year": 2999}, "future"),
        ({"timezone": "../../etc/passwd"}, "IANA"),
    ],
)
def test_impossible_details_are_refused_with_the_cause(server, body, cause):
    path = f"/v1/studies/{server.new_study()['id']}/participants"
    assert_problem(server.admin.post(path, json=body), 422, cause)


@pytest.mark.parametrize(
    ("content", "kind", "status", "cause"),
    [
        (b'{"name": ', "application/json", 422, "not valid JSON"),
        (b'{"name": "a"}', "application/x-www-form-urlencoded", 422, "Content-Type"),
        (rb'{"name": "a\u0000"}', "application/json", 422, "control characters"),
        (rb'{"name": "\ud800"}', "application/json", 422, "name"),
        (rb'{"name": "a", "\ud800": 1}', "application/json", 422, "unicode"),
        (b" " * (2**20 + 1), "application/json", 413, "1 MiB"),
    ],
    ids=["cut short", "not marked", "nul", "surrogate", "surrogate key", "too large"],
)
def test_a_bad_body_is_a_problem_document(server, content, kind, status, cause):
    reply = server.admin.post("/v1/studies", content=content, headers={"Content-Type": kind})
    assert_problem(reply, status, cause)


def test_unknown_routes_and_methods_are_problem_documents(server):
    assert_problem(server.admin.get("/v2"), 404, "no such route")
    assert_problem(server.admin.put("/healthz"), 405, "Not Allowed")


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=200))
def test_a_name_stays_text(server, name):
    study = server.new_study(name=name)
    assert ok(server.admin.get(f"/v1/studies/{study['id']}"))["name"] == name


def test_health_needs_no_token(server):
    for path in ("/healthz", "/readyz"):
        assert ok(client(server.url).get(path)) == {"status": "ok"}


def test_the_docs_load_nothing_from_another_host(server):
    anyone = client(server.url)
    page = anyone.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) == 3
    assert "//" not in "".join(assets)
    assert all(anyone.get(asset).is_success for asset in assets)
