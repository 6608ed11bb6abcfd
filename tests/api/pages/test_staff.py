"""The administrator's, the coordinator's and the clinician's paths, in Chromium."""

import re
import time
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from gaitcore.simulation import simulate_walk
from tests.api.pages.browsers import PASSWORD, PHONE, check_usable, press
from tests.servers import client, ok
from tests.signals import EVENING_S, as_csv, dated

MARKUP = '<img src=x onerror="alert(1)"> & co'


def upload(page, name, content):
    page.locator("[name=file]").set_input_files({"name": name, "mimeType": "", "buffer": content})


def accept_by_keyboard(page, first_page="Today"):
    for _ in range(5):  # past the skip link, the logo, single sign-on and the email
        page.keyboard.press("Tab")
    for key in ("Tab", "Enter"):
        page.keyboard.type(PASSWORD)
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_contain_text(first_page)
    return page


def test_from_an_empty_server_a_coordinator_is_invited_and_runs_a_study(server, visit):
    admin = visit(server.url)
    check_usable(admin)
    admin.get_by_text("I run this server").click()
    admin.get_by_label("Administrator’s token").fill((server.folder / "admin-token").read_text())
    press(admin, "Sign in as administrator")
    admin.get_by_label("Name").fill(MARKUP)
    press(admin, "Create the study")
    press(admin, "invite your staff")
    admin.get_by_label("Email").fill("lead@example.org")
    press(admin, "Make their link")

    page = accept_by_keyboard(visit(admin.get_by_label("Their link").input_value(), PHONE))
    expect(page.locator(".study-name")).to_have_text(MARKUP)
    study = f"/v1/studies/{page.url.rpartition('/')[2]}"
    before = ok(server.admin.get(study))
    press(page, "Settings")
    page.get_by_label("Friday").check()
    page.get_by_label("Lowest age").fill("30")
    page.get_by_label("Highest age").fill("20")
    press(page, "Save the settings")
    expect(page.get_by_role("alert")).to_contain_text("“Lowest age” must not be over “Highest age”")
    check_usable(page)
    page.get_by_label("Highest age").fill("")
    press(page, "Save the settings")
    expect(page.get_by_role("status")).to_contain_text("saved")
    assert ok(server.admin.get(study)) == before | {"min_age": 30, "hourly_prompt_days": ["friday"]}

    press(page, "Enrol")
    page.get_by_label("Weight").fill("64.5")
    press(page, "Enrol and show")
    expect(page.get_by_alt_text("QR code of the participant")).to_be_visible()
    check_usable(page)
    phone = client(server.url, page.get_by_label("send the link").input_value().split("#")[1])
    page.reload()
    (person,) = ok(server.admin.get(f"{study}/participants"))["items"]
    assert person["weight_kg"] == 64.5
    check_usable(page)

    ok(phone.post("/v1/batches?wait=60", content=b"not a recording"))
    press(page, "Today")
    expect(page.locator(".attention .chip")).to_have_text(["Batch rejected", "No sober baseline"])
    press(page, "Rejected")
    expect(page.locator("main")).to_contain_text("This is not a recording")
    check_usable(page)

    press(page, "Import and export")
    page.get_by_label("It holds").select_option("Drink reports")
    upload(page, "diary.csv", f"code,day,drinks\n{person['code']},2025-03-14,many\n".encode())
    press(page, "Check the file")
    expect(page.get_by_role("alert")).to_contain_text("Row 2")
    check_usable(page)
    press(page, "Choose another file")
    page.get_by_label("It holds").select_option("Drink reports")
    upload(page, "diary.csv", f"code,day,drinks\n{person['code']},2025-03-14,0\n".encode())
    press(page, "Check the file")
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("status")).to_contain_text("1 record added")
    press(page, "Import another")
    with page.expect_download() as download:
        press(page, "Drink reports as CSV")
    assert f"{person['code']},false,daily,2025-03-14" in download.value.path().read_text()

    press(page, "Models")
    press(page, "Train now")
    expect(page.locator("main")).to_contain_text("too little to train on")
    press(page, "Audit")
    expect(page.get_by_role("row", name="Export table")).to_contain_text("lead@example.org")
    check_usable(page)
    press(page, "Sign out")
    expect(page.get_by_role("status")).to_contain_text("You have signed out")
    page.go_back()
    page.wait_for_url(re.compile("next=.*audit"))
    expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")


def test_a_coordinator_screens_someone_and_reviews_their_baseline_on_a_phone(server, visit):
    phone = server.new_phone(study := server.new_study(simulated=True))
    ok(server.admin.patch(phone.study, json={"min_audit_c": 3}))
    phone.send(as_csv(dated(simulate_walk(40), time.time() - 60)), baseline=True)
    page = visit(f"{server.url}/staff/demo/{server.new_staff(study).member['token']}", PHONE)
    for name in ("Overview", "Participants"):
        press(page, name)
        check_usable(page)
    press(page, "No consent yet")
    press(page, "Record it")
    expect(page.get_by_role("region", name="Consents")).to_contain_text("In force")
    answers = {"1. How": "2 or 3 a week (3)", "2. Drinks": "3 or 4 (1)", "3. Six": "Never (0)"}
    for item, answer in answers.items():
        page.get_by_label(item).select_option(label=answer)
    press(page, "Save the screening")
    expect(page.locator("#eligibility")).to_contain_text("Eligible")
    check_usable(page)
    press(page, "Phone check")
    expect(page.get_by_role("heading", name="It sends usable data")).to_be_visible()
    page.get_by_role("link", name="Baseline").click()
    press(page, "Take out")
    expect(page.get_by_role("button", name="Put back")).to_be_visible()
    check_usable(page)


def test_a_clinician_reads_a_night_and_prints_the_report(server, phone, visit):
    times = {"started_at": "2025-03-14T19:00:00Z", "ended_at": "2025-03-14T21:00:00Z"}
    phone.report("2025-03-14", 6, place=MARKUP, **times)
    phone.report("2025-03-13", 0)
    phone.reading("2025-03-14T22:00:00Z", 0.091)
    phone.send(as_csv(dated(simulate_walk(300, unsteadiness=2), EVENING_S)))
    phone.send(as_csv(dated(simulate_walk(60, unsteadiness=2), time.time() - 300)))
    study = {"id": phone.participant["study_id"]}
    member = server.new_staff(study, "clinician", [phone]).member
    page = accept_by_keyboard(visit(member["invitation_url"]), "Caseload")
    tabs = page.get_by_role("navigation").get_by_role("link")
    expect(tabs).to_have_text(["Caseload", "Alerts", "Try a file", "Mail"])
    expect(page.locator(".caseload")).to_contain_text("Open alert")
    press(page, phone.participant["code"])
    page.goto(f"{page.url}?to=2025-03-16&weeks=13")

    for day, words in {12: "no report", 13: "0 drinks", 14: "6 drinks, a heavy day, unst"}.items():
        expect(page.get_by_role("link", name=f"{day} Mar: {words}")).to_be_visible()
    night = page.locator("#night")
    expect(night).to_contain_text(f"6 drinks, 19:00 to 21:00 ({MARKUP})")
    expect(night.get_by_role("region", name="Flagged walks")).to_contain_text("Very unsteady")
    alcohol, steadiness = night.locator(".plot").all()
    assert [each.locator(".walk").count() for each in (alcohol, steadiness)] == [0, 10]
    assert alcohol.locator(".reading").count() == alcohol.locator(".reported").count() == 1
    assert not re.search("drunk|tipsy", page.locator("main").inner_text(), re.IGNORECASE)
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) <= 2
    page.set_viewport_size(PHONE["viewport"])
    check_usable(page)
    press(page, "12 Mar")
    expect(night).to_contain_text("nothing, so it is unknown")
    expect(night).to_contain_text("That does not mean sober")
    assert "view_participant" in [event["action"] for event in phone.listed("audit")]


def test_a_dropped_file_shows_its_walks_and_an_idle_page_clears_itself(server, visit):
    study = server.new_study(simulated=True)
    page = visit(f"{server.url}/staff/demo/{server.new_staff(study).member['token']}", PHONE)
    press(page, "Try a file")
    upload(page, MARKUP, b"nothing")
    press(page, "Analyse")
    expect(page.get_by_role("alert")).to_contain_text("cannot be used")
    dropped = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'a')); return d }",
        as_csv(simulate_walk(60, unsteadiness=2)).decode(),
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": dropped})
    press(page, "Analyse")
    expect(page.locator("tbody .level")).to_have_text(["Very unsteady"] * 2)
    expect(page.locator(".plot .signal")).to_be_visible()
    check_usable(page)
    page.clock.set_fixed_time(datetime.now(UTC) + timedelta(minutes=16))
    expect(page.get_by_role("status")).to_contain_text("signed out after 15 idle minutes")
    assert page.goto(f"{server.url}/staff/").url.endswith("/sign-in")
