"""A study's protocol on the staff's pages and the phone page."""

import re
import time
from datetime import UTC, timedelta

import pytest
from playwright.sync_api import expect

from gaitcore.dose.days import day_of
from tests.api.pages.browsers import DESKTOP, PHONE, check_usable, press, signed_in
from tests.servers import ok
from tests.study.people import recent_walk


def from_today(days):
    return str(day_of(time.time(), UTC) + timedelta(days))


def staff_page(server, visit, study, path, device=DESKTOP):
    page = visit(f"{server.url}/staff/sign-in", device)
    cookies = signed_in(server, study).http.cookies.items()
    page.context.add_cookies([{"name": k, "value": v, "url": server.url} for k, v in cookies])
    page.goto(f"{server.url}/staff/studies/{study['id']}/{path}")
    return page


@pytest.mark.parametrize(
    ("zone", "units", "field"),
    [
        ("America/Chicago", None, "weight_lb"),
        ("Pacific/Honolulu", None, "weight_lb"),
        ("America/Sao_Paulo", None, "weight_kg"),
        ("America/Chicago", "metric", "weight_kg"),
        ("UTC", "us", "weight_lb"),
    ],
)
def test_forms_ask_in_the_units_of_the_studys_zone_unless_it_chose(server, zone, units, field):
    study = server.new_study(timezone=zone)
    ok(server.admin.patch(f"/v1/studies/{study['id']}", json={"body_units": units}))
    page = signed_in(server, study).http.get(f"/staff/studies/{study['id']}/enrolment")
    assert re.findall(r'name="(weight_\w+)"', page.text) == [field]


def test_pounds_and_feet_are_stored_in_kg_and_cm_and_saving_again_changes_nothing(server, visit):
    study = server.new_study(timezone="America/Chicago")
    phone = server.new_phone(study, weight_kg=64.123, height_cm=168.04)
    page = staff_page(server, visit, study, f"participants/{phone.participant['id']}/manage")
    press(page, "Save the profile")
    expect(page.get_by_role("status")).to_contain_text("Nothing changed")
    for label, text in (("Weight (lb)", "140"), ("Height (ft)", "5"), ("And inches", "7")):
        page.get_by_label(label).fill(text)
    press(page, "Save the profile")
    expect(page.get_by_role("status")).to_contain_text("The profile is saved")
    page.get_by_label("The study’s own id").fill("007")
    page.get_by_label("First day").fill(from_today(3))
    page.get_by_label("They see their estimates").select_option("No")
    press(page, "Save these details")
    expect(page.get_by_role("heading", level=1)).to_contain_text("007 Not started")
    expect(page.get_by_label("They see their estimates")).to_have_value("false")
    check_usable(page)
    stored = ok(server.admin.get(phone.path))
    assert (stored["weight_kg"], stored["height_cm"]) == (63.5, 170.2)


@pytest.mark.parametrize(
    "body", [{"weight_kg": "140"}, {"height_cm": "108"}, {"weight_kg": "115", "height_cm": "160"}]
)
def test_an_unlikely_body_is_stored_only_once_it_is_confirmed(server, study, lead, body):
    phone = server.new_phone(study)
    save = f"{lead.home}/participants/{phone.participant['id']}/manage/save"
    for path in (save, f"{lead.home}/enrolment/enrol"):
        asked = lead.submit(path, **body)
        assert (asked.status_code, 'name="body_confirmed"' in asked.text) == (422, True)
    assert ok(phone.http.get(phone.path)) == phone.participant
    assert lead.submit(save, **body, body_confirmed="true").status_code == 303
    assert lead.submit(save, **body, birth_year="1999").status_code == 303


def test_an_arm_is_blinded_from_the_settings_before_anyone_is_in_it(server, visit):
    study = server.new_study()
    server.new_phone(study, arm="feedback")
    page = staff_page(server, visit, study, "settings")
    page.get_by_label("Hide estimates from another arm").fill("control")
    press(page, "Save the settings")
    expect(page.get_by_label("control", exact=True)).to_be_checked()
    check_usable(page)
    assert ok(server.new_phone(study, arm="control").http.get("/v1/home"))["status"] is None


def test_a_roster_gets_a_working_sheet_on_a_page_for_each_person(server, visit):
    study = server.new_study()
    path = f"/v1/studies/{study['id']}/participants"
    for number in range(3):
        person = {"external_id": f"<b>{number}", "arm": "placebo", "starts_on": from_today(5)}
        ok(server.admin.post(path, json=person))
    ok(server.admin.post(path, json={"ends_on": from_today(-2)}))
    server.new_phone(study)
    page = staff_page(server, visit, study, "enrolment")
    press(page, "Make the joining sheets")
    expect(page.locator(".sheet .own-id")).to_have_text(["<b>0", "<b>1", "<b>2"])
    assert len(set(page.locator(".typed code").all_inner_texts())) == 1 + 2 * 3
    assert "placebo" not in page.content()
    check_usable(page)
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 3
    page.reload()
    press(page, "Make the joining sheets")
    expect(page.get_by_role("alert")).to_contain_text("Nobody needs a sheet")


def test_staff_see_each_persons_compliance_and_find_them_by_their_id(server, visit):
    study = server.new_study()
    phone = server.new_phone(study, external_id="007", arm="control", starts_on=from_today(-8))
    server.new_phone(study, external_id="008")
    for days_ago in (1, 5):
        phone.report(from_today(-days_ago), 0)
    page = staff_page(server, visit, study, "compliance?code=007", PHONE)
    expect(page.locator("tbody td")).to_have_text(["control", "8", "2", "1 (12%)", "0/7", "1/1"])
    check_usable(page)
    page.goto(f"{server.url}/staff/studies/{study['id']}/participants?code=007")
    expect(page.locator("tbody .own-id")).to_have_text(["007"])


def test_someone_joins_before_their_first_day_and_is_told_when_it_is(server, visit):
    study = server.new_study(timezone="America/Chicago")
    phone = server.new_phone(study, starts_on="2099-03-02")
    page = visit(phone.device["urls"]["page"], PHONE)
    press(page, "I agree")
    for label, text in (("Weight", "140"), ("Height, feet", "5"), ("And inches", "7")):
        page.get_by_label(label, exact=True).fill(text)
    check_usable(page)
    press(page, "Save")
    press(page, "Later")
    expect(page.locator("#home-notices")).to_contain_text("Your first day is Monday 2 March")
    expect(page.locator("#home [data-walk]:visible, #home-report:visible")).to_have_count(0)
    stored = ok(phone.http.get(phone.path))
    assert (stored["weight_kg"], stored["height_cm"]) == (63.5, 170.2)


def test_the_phone_questions_an_unlikely_weight(phone, open_page):
    page = open_page(script="confirm = (text) => { window.asked = text; return window.agrees }")
    press(page, "Settings")
    press(page, "My profile")
    page.get_by_label("Weight", exact=True).fill("140")
    press(page, "Save")
    assert "140 kg (309 lb)" in page.evaluate("asked")
    assert ok(phone.http.get(phone.path))["weight_kg"] is None
    page.evaluate("window.agrees = true")
    press(page, "Save")
    expect(page.locator("#settings")).to_be_visible()
    assert ok(phone.http.get(phone.path))["weight_kg"] == 140


def test_the_last_day_is_reported_on_the_morning_after_and_the_survey_follows(server, visit):
    phone = server.new_phone(external_id="a&b", starts_on=from_today(-3), ends_on=from_today(-1))
    survey = {"survey_url": "https://surveys.test/?id={external_id}&n={study_day}"}
    ok(server.admin.patch(phone.study, json=survey))
    ok(phone.http.post(f"{phone.path}/consents", json={}))
    page = visit(phone.device["urls"]["page"], PHONE)
    expect(page.locator("#home-progress")).to_contain_text("0 of 3 given")
    expect(page.locator("#home-notices")).to_contain_text("Your last day was")
    for name in ("Report drinks", "and its night", "Save: no drinks"):
        press(page, name)
    link = page.get_by_role("link", name="Open the questions")
    expect(link).to_have_attribute("href", "https://surveys.test/?id=a%26b&n=3")
    expect(page.locator("#home-progress")).to_contain_text("1 of 3 given, 1 on time")
    check_usable(page)
    press(page, "My log")
    expect(page.locator("#log-days button")).to_have_count(3)


def test_an_alert_shows_the_studys_help_as_text_with_numbers_to_tap(server, phone, open_page):
    text = (
        "<b>Ride</b>: (617) 555-0142, +44 (0)20 7946 0958 or 617.555.0199. In danger, 911."
        " Text 741741, or call 3114.\nOpen 19:00-02:00, 24/7 from 2026-03-14, in room 214."
        " https://help.test/1234567"
    )
    ok(server.admin.patch(phone.study, json={"help_text": text}))
    phone.send(recent_walk(5))
    page = open_page()
    expect(page.locator(".help a")).to_have_count(6)
    assert page.locator(".help").text_content() == text
    numbers = [link.get_attribute("href")[4:] for link in page.locator(".help a").all()]
    assert numbers == ["6175550142", "+442079460958", "6175550199", "911", "741741", "3114"]
    check_usable(page)
