"""`swaylog demo`, and the links that it prints."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.api.pages.browsers import PHONE, check_usable, press
from tests.servers import Server, alive, ok


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "a folder, with a long name" / ("x" * 90)
    with Server(folder, "demo") as running:
        running.links = dict(re.findall(r"As a (\w+) +(\S+)", running.output))
        yield running
        family = running.descendants
        assert len(family) > 5
        assert running.stop(signal.SIGINT) == 0
    assert alive(family) == []
    assert "Traceback" not in running.output


def test_the_demo_shows_the_whole_loop_and_keeps_serving(demo):
    for words in ("SIMULATED", "unsteady", "Promoted", "90% interval", "Where to go next"):
        assert words in demo.output
    status = re.search(r"/v1/participants/\S+/status", demo.output)[0]
    latest = ok(demo.admin.get(status))["prediction"]
    assert (latest["simulated"], latest["calibrated"], latest["model"]) == (True, True, "v1")
    assert (demo.folder / "admin-token").stat().st_mode & 0o777 == 0o600


def test_its_reports_came_on_time_late_and_not_at_all(demo):
    study = re.search(r"/v1/studies/[^/]+", demo.output)[0]
    (person,) = ok(demo.admin.get(f"{study}/participants?external_id=S-002"))["items"]
    counts = ok(demo.admin.get(f"/v1/participants/{person['id']}/compliance"))
    assert counts["due"] > counts["answered"] > counts["on_time"] > counts["due"] / 3


def test_the_clinicians_link_shows_estimates_with_their_intervals(demo, visit):
    page = visit(demo.links["clinician"], color_scheme="dark")
    rows = page.locator(".caseload tbody tr")
    expect(rows).to_have_count(7)
    expect(rows.first).to_contain_text("Open alert")
    for words in ("more", "fewer", "zone IV", "zone I,", "reported dry", "Not reporting"):
        expect(page.locator(".caseload")).to_contain_text(words)
    expect(page.locator("#not-sharing")).to_contain_text("1 person")
    check_usable(page)
    rows.filter(has_text="S-001").locator(".code").click()
    expect(page.locator(".simulated")).to_be_visible()
    assert page.locator(".plot .interval").count() > page.locator(".plot .reading").count() == 3
    check_usable(page)


def test_the_participants_link_shows_a_bac_with_its_interval(demo, visit):
    page = visit(demo.links["participant"], PHONE, color_scheme="dark")
    for name in ("I agree", "Save", "Later"):
        press(page, name)
    expect(page.locator("#home-estimate")).to_contain_text(re.compile(r"likely 0\.\d\d to 0\.\d\d"))
    expect(page.locator("#simulated")).to_be_visible()
    check_usable(page)


def test_the_coordinators_link_shows_the_models_card_and_rolls_back(demo, visit):
    page = visit(demo.links["coordinator"], PHONE)
    study = f"/v1/studies/{page.url.rpartition('/')[2]}"
    card = ok(demo.admin.get(f"{study}/models"))["items"][0]["card"]
    expect(page.locator(".attention")).to_contain_text("Batch rejected")
    press(page, "Models")
    columns = (
        card["scores"],
        card["timeline"],
        card["rivals"]["clock"],
        card["rivals"]["constant"],
    )
    errors = page.get_by_role("row", name="Mean error, g/dL").get_by_role("cell")
    expect(errors).to_have_text([f"{each['mae']:.3f}" for each in columns])
    assert (
        sum(map(int, page.locator(".matrix tbody td").all_inner_texts())) == card["data"]["walks"]
    )
    expect(page.get_by_role("region", name="Personal models").get_by_role("link")).to_have_count(9)
    expect(page.locator("main")).to_contain_text("On simulated walks, so this is no accuracy")
    check_usable(page)
    press(page, "Roll back to the starter")
    expect(page.get_by_role("heading", name="In use: the starter")).to_be_visible()
    press(page, "Use v1")
    expect(page.get_by_role("heading", name="In use: v1")).to_be_visible()
