"""The phone page keeps its subscription. A script stands in for the push service."""

import pytest
from playwright.sync_api import expect

from tests.api.pages.browsers import DESKTOP, PASSWORD, PHONE, check_usable, press, signed_in
from tests.servers import eventually, ok

PUSH_SERVICE = """
    const held = () => localStorage.held && {
        endpoint: localStorage.held,
        expirationTime: Number(localStorage.expires) || null,
        options: {
            applicationServerKey: Uint8Array.fromBase64(localStorage.signer, { alphabet: "base64url" }),
        },
        unsubscribe: async () => delete localStorage.held,
    };
    PushManager.prototype.getSubscription = async () => held() || null;
    PushManager.prototype.subscribe = async ({ applicationServerKey }) => {
        if (localStorage.needsTap && !window.tapped) throw new DOMException("", "NotAllowedError");
        if (!localStorage.held) {
            localStorage.count = Number(localStorage.count ?? 0) + 1;
            localStorage.held = `URL/${localStorage.count}`;
            localStorage.signer = applicationServerKey;
            delete localStorage.expires;
        }
        return held();
    };
    addEventListener("click", () => (window.tapped = true), true);
    if (localStorage.denied) Object.defineProperty(Notification, "permission", { value: "denied" });
"""  # noqa: E501
CHECKED = "import('./home.js').then(home => home.checkPush())"


@pytest.fixture
def page(open_page, receiver):
    """The page, with notifications turned on."""
    script = PUSH_SERVICE.replace("URL", receiver.url)
    opened = open_page(script=script, permissions=["notifications"])
    press(opened, "Turn on notifications")
    expect(opened.locator("#home-push")).to_be_hidden()
    return opened


def subscription(phone):
    """Return the last part of the endpoint that the server has."""
    return (ok(phone.http.get("/v1/push"))["endpoint"] or "").rpartition("/")[2]


def reopen(page, change=""):
    page.evaluate(f"() => {{ {change} }}")
    page.reload()


def test_each_way_of_losing_the_subscription_is_mended_at_the_next_opening(page, phone):
    losses = [
        ("delete localStorage.held", False),
        ("localStorage.held += 'changed'", False),
        ("localStorage.expires = Date.now() + 60000", False),
        ("localStorage.signer = 'AAAA'", False),
        ("", True),
        ("delete localStorage.held", True),
    ]
    for number, (change, dropped_by_server) in enumerate(losses, 2):
        if dropped_by_server:
            phone.http.delete("/v1/push")
        reopen(page, change)
        eventually(lambda number=number: subscription(phone) == str(number))
    reopen(page)
    page.evaluate(CHECKED)
    assert (subscription(phone), page.locator("#home-push").is_visible()) == ("7", False)


def test_where_it_takes_a_tap_the_button_returns(page, phone):
    reopen(page, "delete localStorage.held; localStorage.needsTap = 1")
    expect(page.locator("#home-push")).to_be_visible()
    assert subscription(phone) == ""
    press(page, "Turn on notifications")
    eventually(lambda: subscription(phone) == "2")


def test_the_server_learns_that_permission_was_taken_away(page, phone):
    reopen(page, "delete localStorage.held; localStorage.denied = 1")
    eventually(lambda: subscription(phone) == "")
    expect(page.locator("#home-push")).to_be_hidden()


def test_notifications_that_were_turned_off_stay_off(page, phone):
    press(page, "Settings")
    press(page, "Turn notifications off")
    expect(page.locator("#push-state")).to_contain_text("They are off")
    reopen(page)
    page.evaluate(CHECKED)
    assert (subscription(phone), page.locator("#home-push").is_visible()) == ("", False)
    assert page.evaluate("caches.keys()") == ["page"]


def test_the_service_worker_replaces_a_subscription_by_itself(page, phone, receiver):
    (worker,) = page.context.service_workers
    worker.evaluate(
        """endpoint => {
            PushManager.prototype.subscribe = async () => ({ endpoint });
            ExtendableEvent.prototype.waitUntil = () => {};  // it refuses a script's own event
            dispatchEvent(new ExtendableEvent("pushsubscriptionchange"));
        }""",
        f"{receiver.url}/renewed",
    )
    eventually(lambda: subscription(phone) == "renewed")
    page.evaluate("import('./api.js').then(api => api.forget())")
    eventually(lambda: page.evaluate("caches.keys()") == ["page"])


def test_staff_see_who_has_notifications_on(server, phone, visit, receiver):
    study = ok(server.admin.get(phone.study))
    lead = signed_in(server, study)
    people = f"/staff/studies/{study['id']}/participants"
    theirs = f"{people}/{phone.device['participant_id']}"
    assert "Notifications off" in lead.http.get(people).text
    assert "Notifications are off" in lead.http.get(theirs).text
    phone.http.put("/v1/push", json={"endpoint": receiver.url})
    page = visit(f"{server.url}{people}")
    page.get_by_label("Email").fill(lead.member["email"])
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_label("Password").press("Enter")
    page.wait_for_url(f"**{people}")
    for path, words in ((people, "Notifications on"), (theirs, "Notifications are on")):
        page.goto(f"{server.url}{path}")
        expect(page.get_by_role("main")).to_contain_text(words)
        for device in (DESKTOP, PHONE):
            page.set_viewport_size(device["viewport"])
            check_usable(page)
