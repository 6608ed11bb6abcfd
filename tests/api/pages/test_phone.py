"""The participant's page, in Chromium at a phone's size."""

import io
import json
import math
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from gaitcore.simulation import Gait, simulate_stillness, simulate_walk
from tests.api.pages.browsers import PHONE, check_usable, press
from tests.servers import eventually, ok
from tests.signals import EVENING, as_csv, heel_to_toe, one_after_another

COUNTDOWN_S = 7
IPHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) AppleWebKit/605.1.15 Safari/604.1"
AS_ON_IOS = """
    window.answer = "denied";
    DeviceMotionEvent.requestPermission = async () => navigator.userActivation.isActive && answer;
"""
NOTE_WAKE_LOCKS = """
    window.asked = [];
    DeviceMotionEvent.requestPermission = async () => asked.push("motion") && "granted";
    navigator.wakeLock.request = async () => {
        asked.push("screen");
        if (window.refusing) throw new DOMException("", "NotAllowedError");
        return (window.lock = Object.assign(new EventTarget(), {
            released: false,
            release() {
                this.released = true;
                this.dispatchEvent(new Event("release"));
            },
        }));
    };
    const gravity = { accelerationIncludingGravity: { x: 0, y: 0, z: 9.8 } };
    setInterval(() => dispatchEvent(new DeviceMotionEvent("devicemotion", gravity)), 100);
"""
NOTE_CUES = """
    window.cues = [];
    speechSynthesis.speak = (utterance) => cues.push(utterance.text);
    navigator.vibrate = () => cues.push("buzz");
"""
REPLAY = """text => {
    const listen = addEventListener;
    window.addEventListener = (type, ...rest) => {
        listen(type, ...rest);
        if (type !== "devicemotion") return;
        window.addEventListener = listen;
        setTimeout(() => {
            for (const [time, x, y, z, alpha, beta, gamma] of JSON.parse(text)) {
                const event = new DeviceMotionEvent("devicemotion", {
                    accelerationIncludingGravity: { x, y, z }, rotationRate: { alpha, beta, gamma },
                });
                dispatchEvent(Object.defineProperty(event, "timeStamp", { value: 1000 * time }));
            }
            window.replayed = true;
        });
    };
    window.replayed = false;
}"""


def replay(page, rows, sign=1):
    """Play a signal to the page as motion events, after lying still through the countdown.

    Rotation is in degrees a second, as a browser gives it. The signal is handed over first, since
    on a busy machine that takes longer than the page waits for a silent sensor.
    """
    still = simulate_stillness(COUNTDOWN_S)
    events = np.vstack([still, rows + np.eye(7)[0] * COUNTDOWN_S])
    page.evaluate(REPLAY, json.dumps((events * [1, *[sign] * 3, *[180 / math.pi] * 3]).tolist()))
    press(page, "It is safe here")
    eventually(lambda: page.evaluate("replayed"))


def heading(page):
    return page.get_by_role("heading", level=1)


def received(server, phone):
    (batch,) = eventually(lambda: phone.listed("batches"))
    raw = server.admin.get(f"/v1/batches/{batch['id']}/raw").text
    return np.loadtxt(io.StringIO(raw), delimiter=",", skiprows=1)


def test_from_the_qr_code_to_a_prediction_of_a_replayed_walk(server, phone, visit):
    ok(server.admin.patch(phone.study, json={"consent_text": "Call <b>us</b>.\nAny time."}))
    page = visit(phone.device["urls"]["page"], PHONE, NOTE_CUES)
    expect(page.locator("#consent-text")).to_have_text("Call <b>us</b>.\nAny time.")
    assert "sway_" not in page.url
    check_usable(page)
    press(page, "I agree")
    page.get_by_label("Weight", exact=True).fill("154")
    page.get_by_label("Unit of weight").select_option("lb")
    check_usable(page)
    press(page, "Save")
    press(page, "I am sober: ordinary walk")
    assert ok(phone.http.get(phone.path))["weight_kg"] == 69.9
    consents = {each["scope"]: bool(each["revoked_at"]) for each in phone.listed("consents")}
    assert consents == {"collection": False, "clinicians": True}

    page.clock.set_system_time(time.time() - 600)
    replay(page, simulate_walk(136, Gait(steps_per_min=110)))
    expect(heading(page)).to_have_text("Added to your baseline")
    assert page.evaluate("cues") == ["buzz", "Get ready", "buzz", "Walk as usual", "buzz", "Stop"]
    page.clock.set_system_time(time.time() + 3 * 86_400)  # a wrong clock, which the page notices
    press(page, "Done")
    expect(page.locator("#home-data")).to_contain_text("just now")
    press(page, "Record a walk")
    replay(page, simulate_walk(62, Gait(110), unsteadiness=1, seed=1))
    expect(page.locator("#result .level")).to_have_text("Very unsteady")
    last = phone.predictions()[-1]
    assert (last["compared_with"], last["clock_assumed"]) == ("personal", False)
    assert last["cadence"] == pytest.approx(110, rel=0.05)
    press(page, "Done")
    expect(page.locator("#home-estimate")).to_contain_text("just now lookedVery unsteady")
    expect(page.locator("#home-estimate")).to_contain_text(
        "never tell you that it is safe to drive"
    )
    expect(page.locator("#home-notices")).to_contain_text("reaches the limit")
    expect(page.locator("#home-baseline")).to_be_hidden()
    check_usable(page)


def test_an_iphone_is_asked_in_the_tap_and_its_signs_are_turned(server, phone, open_page):
    page, rows = open_page(script=AS_ON_IOS, user_agent=IPHONE), heel_to_toe(seconds=16)
    press(page, "Heel-to-toe walk")
    press(page, "It is safe here")
    expect(page.get_by_role("alert")).to_contain_text("Motion was not allowed")
    page.evaluate("answer = 'granted'")
    replay(page, rows, sign=-1)
    expect(page.locator("#result .level")).to_be_visible()
    sent = received(server, phone)
    np.testing.assert_allclose(sent, rows[: len(sent)], atol=1e-4)
    assert [each["task"] for each in phone.predictions()] == ["tandem"]


def test_the_screen_is_kept_on_from_the_tap_or_else_the_walker_is_told(open_page):
    page = open_page(script=NOTE_WAKE_LOCKS)
    warning = page.get_by_text("Keep the screen on")
    press(page, "Record a walk")
    press(page, "It is safe here")
    expect(page.locator("#recording")).to_be_visible()
    assert page.evaluate("asked") == ["screen", "motion"]
    page.evaluate("lock.release()")
    assert (page.evaluate("lock.released"), warning.is_visible()) == (False, False)
    page.evaluate("refusing = true; lock.release()")
    expect(warning).to_be_visible()
    page.evaluate("refusing = false")
    page.get_by_role("button", name="Hold to stop").press("Enter")
    press(page, "Walk again")
    press(page, "It is safe here")
    expect(page.locator("#recording")).to_be_visible()
    expect(warning).to_be_hidden()
    page.get_by_role("button", name="Hold to stop").press("Enter")
    assert page.evaluate("lock.released")


def test_chromiums_own_sensors_arrive_on_their_axes_in_si_units(server, phone, open_page):
    page = open_page()
    devtools = page.context.new_cdp_session(page)
    readings = {
        "accelerometer": (1, 2, 9),
        "linear-acceleration": (0, 0, 0),
        "gyroscope": (1, 2, 3),
    }
    for kind, values in readings.items():
        xyz = dict(zip("xyz", values, strict=True))
        devtools.send("Emulation.setSensorOverrideEnabled", {"enabled": True, "type": kind})
        devtools.send(
            "Emulation.setSensorOverrideReadings", {"type": kind, "reading": {"xyz": xyz}}
        )
    rows = page.evaluate(
        "import('./motion.js').then(m => m.record(0.2, 0.2, Number, new AbortController().signal))"
    )["rows"]
    assert rows[-1][1:] == pytest.approx([1, 2, 9, 1, 2, 3], abs=0.01)


def test_a_walk_without_a_connection_outlives_the_page_and_is_sent_later(server, phone, open_page):
    page = open_page()
    page.evaluate("navigator.serviceWorker.ready")
    page.context.set_offline(True)
    page.reload()
    press(page, "Record a walk")
    replay(page, simulate_walk(20))
    page.get_by_role("button", name="Hold to stop").click(delay=1200)
    expect(heading(page)).to_have_text("Not sent yet")
    expect(page.locator("#result-text")).to_contain_text("stopped early")
    page.reload()
    expect(page.locator("#home-data")).to_contain_text("1 recording waiting")
    assert phone.listed("batches") == []
    page.context.set_offline(False)
    page.reload()
    expect(page.locator("#home-data")).to_have_text(
        "Your last recording reached the study just now."
    )
    assert len(eventually(phone.predictions)) == 1


@pytest.mark.parametrize(
    ("age_s", "words"), [(60, "No sign of impairment was seen"), (9000, "showed no sign of")]
)
def test_a_low_calibrated_estimate_is_never_called_sober(phone, open_page, age_s, words):
    page = open_page(service_workers="block")
    low = {"level": "sober", "wording": "sober", "calibrated": True}
    low |= {"bac": 0.01, "bac_low": 0, "bac_high": 0.04}
    status = {"state": low, "prediction": low, "age_seconds": age_s, "set_aside": []}
    home = ok(phone.http.get("/v1/home")) | {"status": status}
    page.route("**/v1/home", lambda route: route.fulfill(json=home))
    page.reload()
    expect(page.locator("#home-estimate")).to_contain_text(words)
    assert "sober" not in page.locator("#home-estimate").inner_text().lower()


def test_a_steady_timeline_does_not_hide_an_unsteady_last_walk(phone, open_page):
    page = open_page(service_workers="block")
    state, last = {"level": "sober", "wording": "steady"}, {"level": "tipsy", "wording": "unsteady"}
    status = {"state": state, "prediction": last, "age_seconds": 60, "set_aside": []}
    home = ok(phone.http.get("/v1/home")) | {"status": status}
    page.route("**/v1/home", lambda route: route.fulfill(json=home))
    page.reload()
    expect(page.locator("#home-estimate")).to_contain_text("half-minute alone looked unsteady")


def test_a_dead_link_does_not_end_a_session_that_works(server, phone, open_page):
    page = open_page()
    page.goto("about:blank")
    page.goto(f"{server.url}/phone/#sway_old")
    expect(page.locator("#home-data")).to_contain_text("reached the study")


def test_a_push_shows_nothing_but_that_there_is_a_message(server, phone, open_page, receiver):
    """No push service can be reached, so the test stands in for it on both sides."""
    subscription = f"{{ endpoint: '{receiver.url}', unsubscribe() {{}} }}"
    script = f"""
        PushManager.prototype.subscribe = async () => (window.held = {subscription});
        PushManager.prototype.getSubscription = async () => window.held;
    """
    page = open_page(script=script, permissions=["notifications"])
    press(page, "Settings")
    press(page, "Turn notifications on")
    expect(page.locator("#push-state")).to_contain_text("They are on")
    assert ok(phone.http.get("/v1/push"))["endpoint"] == receiver.url
    devtools, found = page.context.new_cdp_session(page), []
    devtools.on(
        "ServiceWorker.workerRegistrationUpdated", lambda e: found.extend(e["registrations"])
    )
    devtools.send("ServiceWorker.enable")
    eventually(lambda: page.evaluate("1") and found)
    message = {"origin": server.url, "registrationId": found[0]["registrationId"], "data": ""}
    devtools.send("ServiceWorker.deliverPushMessage", message)
    shown = """navigator.serviceWorker.ready.then(worker => worker.getNotifications())
        .then(all => all.map(each => [each.title, each.body]))"""
    assert eventually(lambda: page.evaluate(shown)) == [["Swaylog", "You have a new message."]]
    errors = devtools.send("Page.getInstallabilityErrors")["installabilityErrors"]
    assert {each["errorId"] for each in errors} <= {"in-incognito"}


def test_a_participant_sets_a_limit_withdraws_and_is_erased(server, phone, open_page):
    page = open_page()
    press(page, "Settings")
    page.get_by_label("Alert me when my walking is").select_option(label="Unsteady")
    expect(page.locator("#saved")).to_be_visible()
    assert ok(phone.http.get(phone.path))["alert_impairment"] == 0.5
    check_usable(page)
    press(page, "Leave the study")
    press(page, "Withdraw")
    expect(page.locator("#home-data")).to_contain_text("You have withdrawn")
    expect(page.get_by_role("button", name="Record a walk")).to_be_hidden()
    press(page, "Settings")
    press(page, "Leave the study")
    page.get_by_label("Type ERASE").fill("erase")
    press(page, "Erase everything")
    expect(heading(page)).to_have_text("Your data is erased")
    assert server.admin.get(phone.path).status_code == 404
    assert page.evaluate("localStorage.length") == 0
    page.goto(phone.device["urls"]["page"])
    expect(page.locator("#link-cause")).to_contain_text("no longer works")


def test_a_blinded_participant_sees_no_estimate(server, phone, open_page):
    ok(server.admin.patch(phone.study, json={"shows_estimates": False}))
    page = open_page()
    press(page, "Heel-to-toe walk")
    replay(page, heel_to_toe(1, seconds=16))
    expect(heading(page)).to_have_text("Walk recorded")
    press(page, "Done")
    expect(page.locator("#home-data")).to_contain_text("just now")
    expect(page.locator(".level")).to_have_count(0)


def test_a_recorded_walk_is_answered_with_its_least_steady_half_minute(phone, open_page):
    phone.send(as_csv(simulate_walk(130)), started_at=EVENING.isoformat(), baseline=True)
    page = open_page()
    press(page, "Record a walk")
    replay(page, one_after_another(*(simulate_walk(31, unsteadiness=u, seed=1) for u in (1.2, 0))))
    expect(page.locator("#result .level")).to_have_text("Very unsteady")
    assert phone.predictions()[-1]["level"] == "sober"


def test_a_phone_in_another_zone_offers_it_and_the_past_keeps_the_old_one(phone, open_page):
    phone.report("2025-03-14", 0)
    page = open_page(timezone_id="Asia/Tokyo")
    expect(page.locator("#home-notices")).to_contain_text("on Asia/Tokyo time")
    check_usable(page)
    press(page, "Use it")
    expect(page.locator("#home-notices")).to_be_empty()
    moved = ok(phone.http.get(phone.path))
    assert (moved["timezone"], moved["earlier_timezones"][0]["timezone"]) == ("Asia/Tokyo", "UTC")
