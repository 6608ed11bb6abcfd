"""From a clinician's first page to an alert's night, and following the alert up."""

import re
import time
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from gaitcore.dose.days import day_of
from gaitcore.simulation import simulate_walk
from tests.api.pages.browsers import PASSWORD, PHONE, Visitor, check_usable, press, signed_in
from tests.servers import ok
from tests.signals import as_csv, dated

NOTE = "Rang them. <b>Home</b> & safe"


def ago(days):
    return (day_of(time.time(), UTC) - timedelta(days)).isoformat()


@pytest.fixture
def alerted(server):
    """A phone with an alert from just now, and with an earlier night that has more to show."""
    study = server.new_study(simulated=True)
    phone = server.new_phone(study, external_id="S-<i>17", starts_on=ago(45))
    phone.report(ago(3), 9, started_at=f"{ago(3)}T19:00Z", ended_at=f"{ago(3)}T22:00Z")
    phone.send(as_csv(dated(simulate_walk(90, unsteadiness=2), time.time() - 300)))
    (phone.alert,) = phone.listed("alerts")
    phone.of_study, phone.home = study, f"/staff/studies/{study['id']}"
    return phone


def test_a_clinician_goes_from_the_caseload_to_the_night_and_follows_up(server, alerted, visit):
    for days, drinks in (dict.fromkeys(range(4, 10), 2) | dict.fromkeys(range(30, 37), 1)).items():
        alerted.report(ago(days), drinks)
    answers = {"instrument": "audit", "answers": [4, 3, 3, 2, 2, 2, 2, 2, 2, 2]}
    ok(server.admin.post(f"{alerted.path}/screenings", json=answers))
    calm = server.new_phone(alerted.of_study)
    clinician = server.new_staff(alerted.of_study, "clinician", [calm, alerted])
    first, second = ok(clinician.get(f"{alerted.study}/caseload"))["items"]
    assert (first["external_id"], first["audit"]["zone"]) == ("S-<i>17", 4)
    assert (first["change_per_week"], first["open_alerts"]["count"]) == (14, 1)
    assert (second["concerns"], second["period"]["drinks"]) == ([], None)

    page = visit(f"{server.url}/staff/demo/{clinician.member['token']}", PHONE)
    row = page.locator(".caseload tbody tr").first
    for words in ("S-<i>17", "24 zone IV", "of 7 reported days", "14 more"):
        expect(row).to_contain_text(words)
    check_usable(page)
    press(page, "Open alert")
    assert page.url.endswith(f"?night={alerted.alert['day']}#night")
    night = page.locator("#night")
    expect(night).to_contain_text(f"still open. {alerted.alert['message']}")
    expect(page.locator("#audit")).to_contain_text("24 of 40, zone IV, possible dependence")
    expect(page.locator("#change")).to_contain_text("14 more than in the 4 weeks before")
    assert not re.search("starter|of 1,|Notifications", page.locator("main").inner_text())
    night.get_by_text("Record what you did").click()
    page.get_by_label("What you did").fill(NOTE)
    press(page, "Record it")
    expect(night.locator(".follow-up")).to_contain_text(f"{NOTE} {clinician.member['email']}, ")
    check_usable(page)
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 2
    press(page, "Their alerts")
    expect(page.locator(".alerts")).to_contain_text("Followed up")
    check_usable(page)
    press(page, "Caseload")
    expect(page.locator(".chip.alert")).to_have_count(0)
    expect(row).to_contain_text(re.compile("Alert (today|yesterday), followed up"))
    page.goto(f"{server.url}{alerted.home}/participants/{alerted.participant['id']}")
    expect(page.locator("#night-title")).to_contain_text("S-<i>17")
    expect(night).to_contain_text(f"followed up. {alerted.alert['message']}")


def test_the_link_in_a_mail_leads_through_the_sign_in_to_the_night(server, alerted):
    link = f"{alerted.home}/alerts/{alerted.alert['id']}"
    email = signed_in(server, alerted.of_study, "clinician", [alerted]).member["email"]
    later = Visitor(server.url)
    assert later.http.get(link).next_request.url.params["next"] == link
    assert later.sign_in(email, PASSWORD, next=link).headers["location"] == link
    assert alerted.alert["message"] in later.http.get(link, follow_redirects=True).text

    another = signed_in(server, alerted.of_study, "clinician")
    assert another.http.get(link).status_code == 404
    assert alerted.alert["id"] not in another.http.get(f"{alerted.home}/alerts").text
    fields = {"alert_id": alerted.alert["id"], "note": "Not mine"}
    assert another.submit(f"{alerted.home}/alerts/follow-up", **fields).status_code == 404


def test_a_followed_up_alert_leaves_today_and_stays_in_the_history(server, alerted):
    lead, home, alert_id = signed_in(server, alerted.of_study), alerted.home, alerted.alert["id"]
    blank = lead.submit(f"{home}/alerts/follow-up", alert_id=alert_id, note=" ")
    assert (blank.status_code, "the note is empty" in blank.text) == (422, True)
    assert f"{home}/alerts/{alert_id}" in lead.http.get(home).text
    done = lead.submit(f"{home}/alerts/follow-up?show=open", alert_id=alert_id, note="Rang")
    assert "No alert is open" in lead.http.get(done.headers["location"]).text
    assert alert_id not in lead.http.get(home).text
    assert alert_id in lead.http.get(f"{home}/alerts", params={"code": "<I>17"}).text
    assert alert_id not in lead.http.get(f"{home}/alerts", params={"code": "%"}).text


def test_both_sides_are_told_that_someone_does_not_share(server, alerted):
    ok(alerted.http.post(f"{alerted.path}/consents", json={"scope": "clinicians", "refused": True}))
    lead, code = signed_in(server, alerted.of_study), alerted.participant["code"]
    clinician = signed_in(server, alerted.of_study, "clinician", [alerted])
    theirs = clinician.http.get(alerted.home).text
    assert "1 person assigned to you has not agreed to share" in theirs
    assert code not in theirs
    assigning = lead.http.get(f"{alerted.home}/staff/{clinician.member['id']}").text
    assert re.search(rf"{code}</a>\s+has not agreed to share", assigning)
    assert "Does not share with their clinician" in lead.http.get(alerted.home).text


def test_people_without_a_phone_are_counted_and_coverage_has_no_numbers(server, alerted, visit):
    for _ in range(3):
        other = ok(server.admin.post(f"{alerted.study}/participants", json={}))
    alerted.report(ago(1), 0)
    page = visit(f"{server.url}/staff/demo/{server.new_staff(alerted.of_study).member['token']}")
    expect(page.locator("#without-phone")).to_contain_text("3 participants have no phone")
    expect(page.locator(".attention > li, .coverage tbody tr")).to_have_count(2)
    shown = "cells => cells.flatMap(it => [...it.childNodes]).filter(it => it.nodeValue?.trim())"
    assert page.locator(".coverage td[title]").evaluate_all(shown) == []
    expect(page.locator(".coverage .answered")).to_have_count(2)
    check_usable(page)
    page.get_by_label("code or id").fill(other["code"])
    press(page, "Find")
    expect(page.locator(".coverage tbody th")).to_have_text([other["code"]])


def test_the_report_opens_on_the_latest_night_that_matters_or_else_the_latest_walking(server):
    study = server.new_study()
    phone, lead = server.new_phone(study), signed_in(server, study)
    path = f"/staff/studies/{study['id']}/participants/{phone.participant['id']}"

    def opens_on():
        return re.search(r'night=([-\d]+)#night" aria-current', lead.http.get(path).text)[1]

    def walk(days, unsteadiness):
        start_s = datetime.fromisoformat(f"{ago(days)}T21:00Z").timestamp()
        phone.send(as_csv(dated(simulate_walk(90, unsteadiness=unsteadiness, seed=days), start_s)))

    walk(2, 0)
    phone.report(ago(1), 0)
    assert opens_on() == ago(2)
    phone.report(ago(9), 6, started_at=f"{ago(9)}T19:00Z", ended_at=f"{ago(9)}T22:00Z")
    phone.report(ago(7), 1)
    assert opens_on() == ago(7)
    walk(5, 2)
    phone.report(ago(5), 0)
    assert opens_on() == ago(5)
    other_night = lead.http.get(path, params={"night": ago(9)}).text
    assert "unsteady walking on a day reported dry" in other_night


def test_signing_in_keeps_a_links_query(server):
    study = server.new_study()
    email, later = signed_in(server, study).member["email"], Visitor(server.url)
    link = f"/staff/studies/{study['id']}/alerts?show=open&code=a%26b"
    wanted = later.http.get(link).next_request.url.params["next"]
    assert later.sign_in(email, PASSWORD, next=wanted).headers["location"] == link


def test_someone_who_never_opened_their_link_is_only_counted(server):
    study = server.new_study()
    lead, home = signed_in(server, study), f"/staff/studies/{study['id']}"
    person = ok(server.admin.post(f"/v1/studies/{study['id']}/participants", json={}))
    device = ok(server.admin.post(f"/v1/participants/{person['id']}/devices", json={}))

    def today_says():
        page = lead.http.get(home).text
        return "has not opened their link" in page, "No sober baseline" in page

    assert today_says() == (True, False)
    ok(server.admin.get("/v1/home", headers={"Authorization": f"Bearer {device['token']}"}))
    assert today_says() == (False, True)


def test_the_settings_show_what_each_help_number_dials(server):
    study = server.new_study()
    ok(server.admin.patch(f"/v1/studies/{study['id']}", json={"help_text": "1-800-662-HELP, 9-17"}))
    page = signed_in(server, study).http.get(f"/staff/studies/{study['id']}/settings").text
    assert re.findall(r"“(.*?)” dials <b[^>]*>(\d+)", page) == [("1-800-662-HELP", "18006624357")]
