"""Drive the pages in real Chromium, which can reach only loopback, or without a browser."""

import re

from axe_playwright_python.sync_playwright import Axe

from tests.servers import client

DISABLED_FEATURES = [
    # Chromium draws its own toolbar as web pages, which cost more than most tests do.
    "InitialWebUI",
    "PreloadTopChromeWebUI",
    "SpareRendererForSitePerProcess",
    "WebUIOmniboxAimPopup",
    "WebUIOmniboxPopup",
    "WebUIReloadButton",
    "RenderDocument",  # a new frame for each page of the same site
    # This list replaces Playwright's, so it repeats what matters of that.
    "AimEnabled",
    "AvoidCorsURLLoaderRestartOnRedirect",
    "AvoidUnnecessaryBeforeUnloadCheckSync",
    "DestroyProfileOnBrowserClose",
    "HttpsFirstBalancedModeAutoEnable",
    "HttpsUpgrades",
    "LensOverlay",
    "MediaRouter",
    "NetworkTimeServiceQuerying",
    "OptimizationHints",
    "PaintHolding",
    "PreconnectToSearch",
    "ThirdPartyStoragePartitioning",
]
FLAGS = [
    f"--disable-features={','.join(DISABLED_FEATURES)}",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-software-rasterizer",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
DESKTOP = {"viewport": {"width": 1200, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
PASSWORD = "plum gutter violin"


def press(page, name):
    """Click the first button or link with this name."""
    controls = page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name))
    controls.first.click()


def check_usable(page):
    """Assert that a page breaks none of axe's rules, and needs no sideways scrolling."""
    found = Axe().run(page).response["violations"]
    assert [(each["id"], each["nodes"][0]["html"]) for each in found] == [], page.url
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


class Visitor:
    """A client of the pages without a browser. It keeps cookies, and sends the CSRF token."""

    def __init__(self, url):
        self.http = client(url)

    def submit(self, path, files=None, **fields):
        """Post a form."""
        proof = re.search(r'"proof" value="(\w+)"', self.http.get("/staff/sign-in").text)[1]
        return self.http.post(path, data={"proof": proof, **fields}, files=files)

    def accept(self, member, password=PASSWORD):
        """Accept a member's invitation, which sets their password and signs them in."""
        path = f"{member['invitation_url']}/accept"
        return self.submit(path, new_password=password, repeated=password)

    def sign_in(self, email, password=PASSWORD, **fields):
        """Post the sign-in form."""
        return self.submit("/staff/sign-in/password", email=email, password=password, **fields)


def hidden_values(page, name):
    """Return the values of the fields and buttons with this name in a page's reply."""
    return re.findall(rf'name="{name}" value="([^"]*)"', page.text)


def signed_in(server, study, role="coordinator", phones=()):
    """Add a member of staff, and return a visitor who is signed in as them."""
    visitor = Visitor(server.url)
    visitor.member = server.new_staff(study, role, phones).member
    assert visitor.accept(visitor.member).status_code == 303
    return visitor
