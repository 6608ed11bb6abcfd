import time

import pytest

from gaitcore.simulation import simulate_walk
from tests.servers import ok
from tests.signals import as_csv, dated


@pytest.fixture
def path(phone):
    """Where the follow-ups of a new alert are posted."""
    phone.send(as_csv(dated(simulate_walk(60, unsteadiness=2), time.time() - 300)))
    return f"/v1/alerts/{phone.listed('alerts')[0]['id']}/follow-ups"


def test_a_follow_up_closes_its_alert_and_is_shown_to_staff_alone(server, phone, path):
    clinician = server.new_staff({"id": phone.participant["study_id"]}, "clinician", [phone])
    (alert,) = ok(clinician.get(f"{phone.study}/open-alerts"))["items"]
    note = {"note": "Phoned <b>them</b>.\r\nAt home."}
    first = ok(clinician.post(path, json=note))
    assert ok(clinician.post(path, json=note)) == first
    assert (first["note"], first["email"], first["alert_id"]) == (
        "Phoned <b>them</b>.\nAt home.",
        clinician.member["email"],
        alert["id"],
    )
    assert ok(clinician.get(f"{phone.study}/open-alerts"))["items"] == []
    second = ok(server.admin.post(path, json={"note": "Checked."}))
    server.admin.delete(f"/v1/staff/{clinician.member['id']}")
    for listing in (f"{phone.path}/alerts", f"{phone.study}/notices?kind=alert"):
        assert ok(server.admin.get(listing))["items"][0]["follow_ups"] == [first, second]
    assert phone.listed("alerts")[0]["follow_ups"] == []
    assert "Phoned" not in phone.http.get("/v1/home").text
    trail = server.admin.get(f"{phone.path}/audit").text
    assert ("add_follow_up" in trail, "Phoned" in trail) == (True, False)


def test_only_staff_who_see_an_alert_can_follow_it_up_and_only_with_a_note(server, phone, path):
    unassigned = server.new_staff({"id": phone.participant["study_id"]}, "clinician")
    callers = (phone.http, unassigned, server.new_staff(server.new_study()))
    assert [each.post(path, json={"note": "x"}).status_code for each in callers] == [403, 404, 404]
    assert ok(unassigned.get(f"{phone.study}/open-alerts"))["items"] == []
    for note in ("", " \n", "a\0", "x" * 20_001, None):
        assert server.admin.post(path, json={"note": note}).status_code == 422
