"""The fixtures that open pages, in Chromium or as a signed-in coordinator."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.pages.browsers import DESKTOP, FLAGS, PHONE, signed_in
from tests.servers import need_program, ok

TIMEOUT_MS = 60_000


@pytest.fixture(scope="package")
def browser():
    """Chromium, for this folder alone: while Playwright runs, no test can call asyncio.run."""
    program = need_program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def visit(browser):
    """A function that opens a URL in a fresh browser profile.

    A script's error or a breach of the Content-Security-Policy fails the test.
    """
    contexts, errors = [], []

    def note_policy_breach(message):
        if "Security Policy" in message.text:
            errors.append(message.text)

    def open_page(url, device=DESKTOP, script="", **options):
        contexts.append(context := browser.new_context(**device, **options))
        context.set_default_timeout(TIMEOUT_MS)
        context.add_init_script(script)
        page = context.new_page()
        page.on("pageerror", errors.append)
        page.on("console", note_policy_breach)
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert errors == []


@pytest.fixture
def open_page(phone, visit):
    """A function that opens the phone page as a participant who has consented."""
    ok(phone.http.post(f"{phone.path}/consents", json={}))

    def at_home(**options):
        page = visit(phone.device["urls"]["page"], PHONE, **options)
        expect(page.locator("#home-data")).to_contain_text("reached the study")
        return page

    return at_home


@pytest.fixture(scope="module")
def study(server):
    return server.new_study(timezone="Europe/Berlin")


@pytest.fixture(scope="module")
def lead(server, study):
    visitor = signed_in(server, study)
    visitor.home = f"/staff/studies/{study['id']}"
    return visitor
