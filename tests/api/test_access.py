import re
from uuid import uuid4

import pytest

from tests.servers import client, ok


@pytest.fixture(scope="module")
def routes(server):
    paths = ok(server.admin.get("/openapi.json"))["paths"]
    return [(method, path) for path in paths for method in paths[path] if path.startswith("/v1")]


@pytest.mark.parametrize("token", [None, "sway_guess"])
def test_every_route_needs_a_valid_token(server, routes, token):
    assert len(routes) >= 12
    for method, path in routes:
        reply = client(server.url, token).request(method, re.sub(r"{\w+}", str(uuid4()), path))
        assert (path, reply.status_code) == (path, 401)
        assert reply.headers["www-authenticate"] == "Bearer"


def test_someone_elses_record_looks_like_one_that_does_not_exist(server, routes, phone):
    other = server.new_phone()
    study = f"/v1/studies/{other.participant['study_id']}"
    theirs = {
        "study_id": other.participant["study_id"],
        "participant_id": other.participant["id"],
        "batch_id": other.send(b"x")["id"],
        "report_id": other.report("2025-03-14", 0)["id"],
        "reading_id": other.reading("2025-03-14T21:00:00Z", 0)["id"],
        "training_id": ok(server.admin.post(f"{study}/trainings"))["id"],
        "rerun_id": ok(server.admin.post(f"{study}/reruns", json={"kind": "rescore"}))["id"],
        "model_id": uuid4(),  # tests/api/test_training.py has a real one
    }
    for method, path in [route for route in routes if "{" in route[1]]:
        for ids in (theirs, dict.fromkeys(theirs, uuid4()), dict.fromkeys(theirs, "seven")):
            assert (path, phone.http.request(method, path.format(**ids)).status_code) == (path, 404)


def test_a_device_lists_only_its_own_study_and_participant(server):
    study = server.new_study()
    phone, _ = server.new_phone(study), server.new_phone(study)
    path = f"/v1/studies/{study['id']}/participants"
    assert ok(phone.http.get("/v1/studies"))["items"] == [study]
    assert ok(phone.http.get(path))["items"] == [phone.participant]
    assert len(ok(server.admin.get(path))["items"]) == 2


def test_a_device_manages_nothing(phone):
    study = f"/v1/studies/{phone.participant['study_id']}"
    assert phone.http.post("/v1/studies", json={"name": "Mine"}).status_code == 403
    for part in ("participants", "trainings", "models", "reruns"):
        assert phone.http.post(f"{study}/{part}").status_code == 403
    assert phone.http.patch(study, json={}).status_code == 403
    for part in ("trainings", "models", "labelled-windows"):
        assert phone.http.get(f"{study}/{part}").status_code == 403
    assert phone.http.put(f"{study}/model", json={"version": None}).status_code == 403
    assert phone.http.post(f"{phone.path}/devices").status_code == 403


def test_only_a_device_uploads(server):
    reply = server.admin.post("/v1/batches", content=b"x")
    assert reply.status_code == 403
    assert "role device" in reply.json()["detail"]
