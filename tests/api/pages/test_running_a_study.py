"""The pages of a running study: first steps, consent, baselines, entries, webhooks and reruns."""

import html
import json
import re
import time
from datetime import UTC, datetime, timedelta

import pytest

from gaitcore.simulation import Gait, simulate_stillness, simulate_walk
from tests.api.pages.browsers import hidden_values, signed_in
from tests.servers import eventually, ok
from tests.signals import EVENING, EVENING_S, as_csv, dated, one_after_another


@pytest.fixture
def phone(server, study, lead):
    """A participant of the coordinator's study. `pages` is the path of their pages."""
    phone = server.new_phone(study)
    phone.pages = f"{lead.home}/participants/{phone.participant['id']}"
    return phone


def words(reply):
    """Return the text of a page's main part."""
    main = reply.text.partition("<main")[2]
    return " ".join(html.unescape(re.sub("<[^>]+>", "", main)).split())


def steps(reply):
    return re.findall(r'<li class="(done|to-do|wrong)"', reply.text)


def just_now(rows):
    return as_csv(dated(rows, time.time() - rows[-1, 0]))


def test_the_checklist_follows_a_new_study_to_its_first_scored_walk(server):
    lead = signed_in(server, study := server.new_study())

    def done():
        found = steps(lead.http.get(f"/staff/studies/{study['id']}"))
        return [number for number, step in enumerate(found, 1) if step == "done"] if found else None

    assert done() == [2]
    lead.submit(f"/staff/studies/{study['id']}/settings/save", drink_grams="10")
    server.new_phone(study)
    phone = server.new_phone(study)
    assert done() == [1, 2, 3]
    ok(phone.http.post(f"{phone.path}/consents", json={}))
    phone.send(just_now(simulate_stillness(20)))
    assert done() == [1, 2, 3, 4]
    phone.send(as_csv(dated(simulate_walk(40), time.time() - 300)), baseline=True)
    assert done() == [1, 2, 3, 4, 5, 6]
    phone.send(as_csv(dated(simulate_walk(20, seed=1), time.time() - 150)))
    assert done() is None


@pytest.mark.parametrize(
    ("content", "expected", "advice"),
    [
        (lambda: None, "-----", "scan the QR code"),
        (lambda: b"nothing", "yx---", "not a recording"),
        (lambda: just_now(simulate_stillness(20)), "yyyy-", "no walking in it"),
        (lambda: as_csv(simulate_walk(20)), "yyxyy", "does not say when"),
        (lambda: as_csv(dated(simulate_walk(20), time.time() + 7200)), "yyxyy", "automatic time"),
        (lambda: as_csv(dated(simulate_walk(20))), "yyxyy", "14 Mar 2025"),
        (lambda: just_now(simulate_walk(20, rate_hz=12.5)), "yyyxy", "Hz. Under 19 Hz"),
        (lambda: just_now(simulate_walk(20)), "yyyyy", "It sends usable data"),
    ],
)
def test_the_phone_check_names_what_is_wrong(lead, phone, content, expected, advice):
    if sent := content():
        phone.post(sent)
    page = lead.http.get(f"{phone.pages}/phone")
    assert "".join({"done": "y", "wrong": "x", "to-do": "-"}[s] for s in steps(page)) == expected
    assert advice in words(page)
    assert ("It sends usable data" in words(page)) == (expected == "yyyyy")


def test_a_consent_is_recorded_in_their_zone_and_revoked(lead, phone):
    page = f"{phone.pages}/consent"
    assert lead.submit(f"{page}/record", given_at="yesterday").status_code == 422
    lead.submit(f"{page}/record", form="v2", given_at="2025-03-14T10:00", refused="false")
    (consent,) = phone.listed("consents")
    assert (consent["form"], consent["given_at"]) == ("v2", "2025-03-14T09:00:00Z")
    assert "In force" in words(lead.http.get(page))
    lead.submit(f"{page}/revoke", consent_id=consent["id"])
    assert phone.post(b"x").status_code == 403
    listed = lead.http.get(
        f"{lead.home}/participants?show=unconsented&code={phone.participant['code']}"
    )
    assert "Consent has ended" in words(listed)


def test_a_screening_is_scored_and_decides_eligibility(server, lead, phone):
    ok(server.admin.patch(phone.study, json={"min_audit_c": 3, "max_audit": 15}))
    page, code = f"{phone.pages}/consent", phone.participant["code"]

    def screen(*points):
        return lead.submit(f"{page}/screen", **{f"item_{n}": p for n, p in enumerate(points, 1)})

    assert "Item 5 has no answer" in words(screen(2, 1, 1, 0))
    screen(2, 1, 0)
    assert re.search("Eligibility is unknown.*AUDIT-C 3, positive", words(lead.http.get(page)))
    screen(4, 3, 3, 2, 1, 0, 1, 0, 0, 2)
    assert re.search("Not eligible.*AUDIT 16, zone 3", words(lead.http.get(page)))
    shown = (
        lead.http.get(f"{lead.home}/participants?show={s}") for s in ("eligible", "ineligible")
    )
    assert [code in each.text for each in shown] == [False, True]


@pytest.mark.parametrize("how", ["sent as sober", "undated", "reported dry"])
def test_one_walk_of_a_recording_leaves_the_baseline_for_good_until_put_back(
    server, study, lead, phone, how
):
    page = f"{phone.pages}/baseline"
    steady, staggering = simulate_walk(40), simulate_walk(25, unsteadiness=2, seed=1)
    rows = one_after_another(steady, simulate_stillness(150), staggering)
    if how == "reported dry":
        for day in ("2025-03-13", "2025-03-14"):
            phone.report(day, 0)
    phone.send(as_csv(rows if how == "undated" else dated(rows)), baseline=how != "reported dry")

    def in_baseline():
        return [each["baseline"] for each in phone.listed("labels")]

    whole = in_baseline()
    assert whole == [True] * len(whole)
    lead.submit(f"{page}/take-out", walk_ids=hidden_values(lead.http.get(page), "walk_ids")[0])
    assert in_baseline() == [*whole[:-1], False]
    server.finish(study, "reruns", kind="reanalyse")
    assert in_baseline() == [*whole[:-1], False]
    shown = lead.http.get(page)
    assert "Taken out by staff" in words(shown)
    lead.submit(f"{page}/put-back", walk_ids=hidden_values(shown, "walk_ids")[1])
    assert in_baseline() == whole
    assert "take_out_of_baseline" in [each["action"] for each in phone.listed("audit")]


def test_a_long_walk_that_the_baseline_only_samples_is_taken_out_whole(lead, phone):
    page = f"{phone.pages}/baseline"
    phone.report("2025-03-14", 0)
    phone.send(as_csv(dated(simulate_walk(24 * 30))))
    (chosen,) = hidden_values(lead.http.get(page), "walk_ids")
    assert len(chosen.split()) == 20
    lead.submit(f"{page}/take-out", walk_ids=chosen)
    assert [each["baseline"] for each in phone.listed("labels")] == [False] * 24


def test_the_baseline_page_says_what_is_lacking_and_adds_a_recording(server, study, lead, phone):
    page = f"{phone.pages}/baseline"
    assert "Nothing yet" in words(lead.http.get(page))
    phone.send(as_csv(dated(simulate_walk(60, Gait(100)), EVENING_S - 12 * 3600)), baseline=True)
    phone.send(as_csv(dated(simulate_walk(70, Gait(140, 4), seed=1))))
    shown = lead.http.get(page)
    for lack in ("It takes 2 min", "too little like it", "one day", "no evening", "0%"):
        assert lack in words(shown)
    other, chosen = server.new_phone(study).participant["id"], hidden_values(shown, "walk_ids")[-1]
    elsewhere = f"{lead.home}/participants/{other}/baseline/sober"
    assert lead.submit(elsewhere, walk_ids=chosen).status_code == 409
    lead.submit(f"{page}/sober", walk_ids=chosen)
    assert re.search(r"100 to 140.*What it lacks It rests on one day", words(lead.http.get(page)))
    phone.reading(EVENING.isoformat(), 0.12)
    assert "Sent as sober, but left out" in words(lead.http.get(page))


def test_entries_are_listed_and_deleted_into_the_history(lead, phone):
    page, body = f"{phone.pages}/entries", {"beverages": [{"ml": 568, "percent": 5, "count": 2}]}
    report = ok(phone.http.post(f"{phone.path}/drink-reports", json={"day": "2025-03-14", **body}))
    reading = phone.reading("2025-03-14T21:00:00Z", 0.05)
    assert "3.2 drinks Daily, by their phone: 2 × 568 ml at 5%" in words(lead.http.get(page))
    assert "22:00: 0.050 g/dL" in words(lead.http.get(f"{page}?show=readings"))
    lead.submit(f"{page}/delete-report", id=report["id"])
    lead.submit(f"{page}/delete-reading", id=reading["id"])
    assert phone.listed("drink-reports") == phone.listed("readings") == []
    history = words(lead.http.get(f"{page}?show=corrections"))
    assert history.count(f"Deleted by {lead.member['email']}") == 2


def test_a_webhook_is_set_tested_and_shows_its_deliveries(server, lead, phone, receiver):
    page, receiver.statuses = f"{lead.home}/settings/webhook", [500, 204, 200]
    assert "must look like" in words(lead.submit(f"{page}/save", url="nowhere"))
    secret = re.search(r"whsec_[^\"]+", lead.submit(f"{page}/save", url=receiver.url).text)[0]
    assert secret not in lead.http.get(page).text
    assert "did not get through. Status 500." in words(lead.submit(f"{page}/test"))
    assert lead.submit(f"{page}/test").status_code == 303
    assert json.loads(receiver.posts[1][1])["type"] == "test"
    events = ok(server.admin.get(f"{phone.study}/audit?phones=false&limit=1000"))["items"]
    assert [each["action"] for each in events].count("send_test_to_webhook") == 2
    phone.send(just_now(simulate_walk(60, unsteadiness=2)))
    row = f"{phone.participant['code']} Alert Delivered Status 200."
    eventually(lambda: row in words(lead.http.get(page)))
    lead.submit(f"{page}/remove")
    assert lead.submit(f"{page}/test").status_code == 409


def test_a_rerun_is_started_and_followed(server):
    lead = signed_in(server, study := server.new_study())
    server.new_phone(study).send(as_csv(dated(simulate_walk(60))))
    page = f"/staff/studies/{study['id']}/models/reruns"
    assert lead.submit(f"{page}/start", kind="rescore").status_code == 303
    eventually(lambda: "2 of 2 walks Done" in words(lead.http.get(page)))
    assert "data-reload" not in lead.http.get(page).text


def test_the_overview_shows_a_week_of_reports(server):
    lead = signed_in(server, study := server.new_study())
    page = f"/staff/studies/{study['id']}/overview"
    assert "Nobody took part" in words(lead.http.get(page))
    server.new_phone(study).report(str(datetime.now(UTC).date() - timedelta(8)), 2)
    assert re.search(
        r"– – – 14 0% 0 0", " ".join(re.findall(r"<td>(.*?)</td>", lead.http.get(page).text))
    )
    for query in ("to=1900-01-01&weeks=26", "to=9000-12-31"):
        assert lead.http.get(f"{page}?{query}").status_code == 200
