"""Reporting drinks on the participant's page, in Chromium at a phone's size."""

import re
from datetime import UTC, datetime, timedelta
from unittest.mock import ANY
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from tests.api.pages.browsers import check_usable, press
from tests.servers import ok


def test_drinks_are_reported_in_the_participants_zone_and_none_asks_no_times(phone, open_page):
    zone = ZoneInfo("America/St_Johns")
    ok(phone.http.patch(phone.path, json={"timezone": zone.key}))
    page = open_page(timezone_id="Asia/Tokyo", locale="en-GB")
    press(page, "Report drinks")
    press(page, "and its night")
    press(page, "Count standard drinks")
    expect(page.locator("#sizes b")).to_have_text(["355 ml", "150 ml", "45 ml"])
    check_usable(page)
    press(page, "Save: no drinks")
    expect(page.locator("#home-notices")).to_contain_text("Saved: no drinks")
    press(page, "My log")
    expect(page.locator("#log-days .unknown")).to_have_count(14)
    check_usable(page)
    page.locator("#log-days button").nth(2).click()
    for _ in range(3):
        press(page, "One more")
    press(page, "Next: 3 drinks")
    page.get_by_label("First drink").select_option("22:00")
    page.get_by_label("Last drink").select_option("01:30, that night")
    press(page, "Save")
    expect(page.locator("#home-notices")).to_contain_text("Saved: 3 drinks")
    for drinks in (1, 2):  # the second corrects the first
        press(page, "Report drinks")
        press(page, "The past hour")
        press(page, "One more")
        press(page, f"Save: {drinks} drink")
    expect(page.locator("#home-notices")).to_contain_text("Saved: 2 drinks")
    night, dry, hour = phone.listed("drink-reports")
    today = (datetime.now(zone) - timedelta(hours=6)).date()
    assert [night["day"], dry["day"]] == [str(today - timedelta(back)) for back in (2, 1)]
    ended = datetime.fromisoformat(night["ended_at"]).astimezone(zone)
    assert f"{ended:%F %R}" == f"{dry['day']} 01:30"
    assert [each["drinks"] for each in (night, dry, hour)] == [3, 0, 2]


def test_drinks_are_tapped_as_poured_and_the_usual_ones_come_first(server, phone, open_page):
    ok(server.admin.patch(phone.study, json={"drink_grams": 8}))
    page = open_page(locale="en-GB")
    for name in ("Report drinks", "The past hour", *["Double spirit"] * 2, "Pint of beer"):
        press(page, name)
    press(page, "Remove one: Double")
    check_usable(page)
    press(page, "Another size")
    page.get_by_label("Size", exact=True).fill("44")
    page.get_by_label("Unit of size").select_option("cl")
    page.get_by_label("% by volume").fill("7.5")
    check_usable(page)
    press(page, "Add one")
    press(page, "Save: 8 standard")  # 33 + 28.4 + 20 ml of ethanol are 64.2 g
    expect(page.locator("#home-notices")).to_contain_text("Saved: 8 drinks")
    (report,) = phone.listed("drink-reports")
    poured = [tuple(each.values()) for each in report["beverages"]]
    assert poured == [(440, 7.5, 1), (568, 5, 1), (50, 40, 1)]
    press(page, "My log")
    page.locator("#log-days button").nth(5).click()
    firsts = page.locator("#beverages li:nth-child(-n+4) > :first-child")
    expect(firsts).to_have_text([*map(re.compile, ("440 ml", "^Pint", "^Double", r"^Can.*\+$"))])


def test_reports_without_a_connection_wait_and_keep_the_time_they_were_made(phone, open_page):
    page = open_page()
    page.evaluate("navigator.serviceWorker.ready")
    page.context.set_offline(True)
    page.reload()
    for name in ("Report drinks", "and its night", "Save: no drinks"):
        press(page, name)
    for drinks in ("1.6", "3.2"):  # the second corrects the first
        for name in ("Report drinks", "The past hour", "Pint of beer", f"Save: {drinks} standard"):
            press(page, name)
        expect(page.locator("#home-notices")).to_contain_text(f"Not sent yet: {drinks} drinks")
    page.reload()
    expect(page.locator("#home-data")).to_contain_text("2 reports waiting")
    back_at = datetime.now(UTC)
    page.context.set_offline(False)
    page.reload()
    expect(page.locator("#home-data")).to_have_text("No recording has reached the study yet.")
    day, hour = phone.listed("drink-reports")
    assert (day["drinks"], hour["beverages"]) == (0, [{"ml": 568, "percent": 5, "count": 2}])
    assert datetime.fromisoformat(hour["made_at"]) < back_at


def test_offline_a_day_opens_with_the_answer_last_seen_and_warns_of_replacing_it(phone, open_page):
    phone.report(str((datetime.now(UTC) - timedelta(hours=30)).date()), 6, place="bar")
    page = open_page()
    for name in ("Report drinks", "and its night", "Cancel"):
        press(page, name)
    page.context.set_offline(True)
    for name in ("Report drinks", "and its night"):
        press(page, name)
    expect(page.locator("#drinks-note")).to_contain_text("replaces any earlier answer")
    expect(page.locator("#drinks-done")).to_have_text("Next: 6 drinks")


def test_a_refused_report_stays_on_the_screen_and_not_in_the_outbox(server, phone, open_page):
    day = (datetime.now(UTC) - timedelta(hours=30)).date()
    ok(server.admin.post(f"{phone.path}/drink-reports", json={"day": str(day), "drinks": 1}))
    page = open_page()
    for name in ("Report drinks", "and its night", "One fewer", "Save: no drinks"):
        press(page, name)
    expect(page.get_by_role("alert")).to_contain_text("staff entered this")
    assert page.evaluate("import('./outbox.js').then(outbox => outbox.waiting())") == []


def test_a_prompt_is_answered_for_its_own_day(phone, open_page):
    page, day = open_page(service_workers="block"), datetime.now(UTC).date() - timedelta(3)
    prompt = {"kind": "daily_prompt", "day": str(day), "message": "How many?", "details": {}}
    home = ok(phone.http.get("/v1/home")) | {"prompts": [prompt]}
    page.route("**/v1/home", lambda route: route.fulfill(json=home))
    page.reload()
    press(page, "Answer")
    press(page, "Save: no drinks")
    expect(page.locator("#home-notices")).to_contain_text("Saved")
    assert [each["day"] for each in phone.listed("drink-reports")] == [str(day)]


def test_correcting_a_day_keeps_its_place_its_times_and_its_hourly_drinks(phone, open_page):
    day = (datetime.now(UTC) - timedelta(hours=30)).date()
    times = {"started_at": f"{day}T20:10:00Z", "ended_at": f"{day}T23:00:00Z"}
    before = phone.report(str(day), 3, place="pub", **times)
    phone.report(None, 2, kind="hourly", ended_at=f"{day}T22:00:00Z")
    page = open_page()
    for name in ("Report drinks", "and its night", *["One fewer"] * 3, "Next: 2 drinks", "Save"):
        press(page, name)
    expect(page.locator("#home-notices")).to_contain_text("Saved: 2 drinks")
    assert phone.listed("drink-reports")[0] == before | {"drinks": 2, "made_at": ANY}
