import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.pages.browsers import DESKTOP, FLAGS
from tests.servers import need_program

PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright runs, no other test could call asyncio.run."""
    program = need_program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a URL as another person. A script's error or a breach of the policy fails the test."""
    contexts, faults = [], []

    def open_page(url, device=DESKTOP, script="", **options):
        contexts.append(context := browser.new_context(**device, **options))
        context.set_default_timeout(PATIENCE_MS)
        context.add_init_script(script)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
