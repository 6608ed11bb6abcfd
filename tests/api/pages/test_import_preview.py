"""Checking and correcting an import on the page, in Chromium."""

from datetime import UTC, datetime

import numpy as np
from playwright.sync_api import expect

from tests.api.pages.browsers import PASSWORD, check_usable, press
from tests.apps import skyn_export
from tests.servers import ok


def check_file(server, visit, phone, kind, content, code=""):
    """Open the page as a coordinator, and have it check a file."""
    study = {"id": phone.participant["study_id"]}
    page = visit(server.new_staff(study).member["invitation_url"])
    for name in ("new_password", "repeated"):
        page.locator(f"[name={name}]").fill(PASSWORD)
    page.keyboard.press("Enter")
    press(page, "Import and export")
    page.get_by_label("It holds").select_option(kind)
    page.get_by_label("Participant’s code").fill(code)
    file = {"name": "<b>.csv", "mimeType": "", "buffer": content.encode()}
    page.locator("[name=file]").set_input_files(file)
    press(page, "Check the file")
    expect(page.get_by_role("heading", level=1)).to_have_text("Check <b>.csv")
    return page


def test_a_column_is_corrected_before_anything_is_stored(server, visit, phone):
    def weights():
        people = ok(server.admin.get(f"{phone.study}/participants"))["items"]
        return [each["weight_kg"] for each in people[1:]]

    page = check_file(server, visit, phone, "A roster", "sex,weight\nM,180")
    expect(page.get_by_label("may be pounds")).to_be_visible()
    page.get_by_label("Column weight holds").select_option("Weight in pounds")
    press(page, "Check again")
    expect(page.get_by_role("region", name="The first rows")).to_contain_text("81.6")
    check_usable(page)
    assert weights() == []
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("status")).to_contain_text("1 record added")
    assert weights() == [81.6]


def test_a_large_skyn_file_passes_the_preview_and_is_drawn_on_its_night(server, visit, phone):
    rng = np.random.default_rng(0)
    tac = rng.normal(0, 2, 3000) + 120 * np.exp(-(((np.arange(3000) - 1000) / 300) ** 2))
    lines = skyn_export(datetime(2025, 3, 14, 18, tzinfo=UTC), tac).splitlines()
    # A column of noise makes it as large as a month's file, and far quicker to import.
    notes = ["notes", *(f"x{rng.bytes(150).hex()}" for _ in lines[1:])]
    content = "\n".join(map(",".join, zip(lines, notes, strict=True)))
    page = check_file(server, visit, phone, "Readings", content, phone.participant["code"])
    expect(page.get_by_label("Column tac (ug/L) holds")).to_have_value("tac_ug_l")
    assert page.locator("[name=packed]").count() > 1
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("status")).to_contain_text("3,000 records added")
    phone.report("2025-03-14", 5)
    home = server.url + phone.study.replace("/v1", "/staff")
    page.goto(f"{home}/participants/{phone.participant['id']}?night=2025-03-14")
    expect(page.locator("main")).to_contain_text("Binges leave out")
    expect(page.locator("figure", has_text="not a BAC").locator(".plot .wrist")).to_be_visible()
    check_usable(page)


def test_the_preview_asks_what_a_diary_leaves_open(server, visit, phone):
    content = "date,amount,unit,start,end,proof\n2025-03-14,24,oz,9:00,1:30,10"
    page = check_file(server, visit, phone, "A roster", content, phone.participant["code"])
    expect(page.get_by_role("alert")).to_contain_text("looks like a diary")
    press(page, "Check it as a diary of drink reports")
    press(page, "Check again")
    expect(page.locator("main")).to_contain_text("It may change how much was drunk")
    page.get_by_label("Column proof holds").select_option("Not used")
    press(page, "Check again")
    page.get_by_label("needs a strength").fill("5")
    press(page, "Check again")
    check_usable(page)
    page.get_by_label("without AM or PM").select_option("pm")
    press(page, "Check again")
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("status")).to_contain_text("1 record added")
    (report,) = phone.listed("drink-reports")
    assert (report["drinks"], report["started_at"]) == (2, "2025-03-14T21:00:00Z")
