"""The staff's forms and pages with unusual input. They need no browser."""

import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitcore.simulation import simulate_stillness
from tests.api.pages.browsers import signed_in
from tests.servers import ok
from tests.signals import as_csv, heel_to_toe


def test_what_is_typed_is_taken_in_the_participants_zone(server, study, lead):
    phone = server.new_phone(study)
    manage = f"{lead.home}/participants/{phone.participant['id']}/manage"
    lead.submit(f"{manage}/reading", taken_at="2025-03-14T22:00", bac="0.05", source="breath")
    night = {"day": "2025-03-14", "drinks": "4", "started_at": "21:00", "ended_at": "01:30"}
    lead.submit(f"{manage}/report", **night)
    assert phone.listed("readings")[0]["taken_at"] == "2025-03-14T21:00:00Z"
    assert phone.listed("drink-reports")[0]["ended_at"] == "2025-03-15T00:30:00Z"
    refused = lead.submit(f"{manage}/reading", taken_at="2025-03-14T23:00", bac="80")
    assert (refused.status_code, 'value="80"' in refused.text) == (422, True)
    assert [each["action"] for each in phone.listed("audit")].count("add_reading") == 1


def test_a_coordinator_assigns_revokes_withdraws_and_erases(server, study, lead):
    phone, clinician = server.new_phone(study), server.new_staff(study, "clinician")
    member, key = f"{lead.home}/staff/{clinician.member['id']}", phone.participant["id"]
    lead.submit(f"{member}/assign", participant_ids=["", key])
    assert f'value="{key}" checked' in lead.http.get(member).text
    assert clinician.get(phone.path).status_code == 200
    manage = f"{lead.home}/participants/{key}/manage"
    lead.submit(f"{manage}/revoke", token_id=phone.device["token_id"])
    assert phone.http.get(phone.path).status_code == 401
    needing_attention = lead.http.get(lead.home).text.partition("Needs attention")[2]
    assert 'class="chip no_device"' in needing_attention.split(f'{key}"')[1]
    ok(server.admin.post(f"{phone.path}/consents", json={"refused": True}))
    assert "No consent" in lead.http.get(f"{lead.home}/participants/{key}").text
    lead.submit(f"{manage}/withdraw")
    assert "They withdrew" in lead.http.get(manage).text
    assert lead.submit(f"{manage}/erase", code="yes").status_code == 422
    assert lead.submit(f"{manage}/erase", code=phone.participant["code"]).status_code == 303
    assert server.admin.get(phone.path).status_code == 404
    assert "an erased participant" in lead.http.get(f"{lead.home}/audit?participant_id={key}").text


def test_a_rejected_batch_is_analysed_again_with_the_missing_option(server, study, lead):
    phone, rows = server.new_phone(study), simulate_stillness(10)
    batch = phone.send(as_csv(rows * [1e3, *[1] * 6]), time_unit="s")
    assert batch["status"] == "rejected"
    lead.submit(f"{lead.home}/rejected/retry", batch_id=batch["id"], time_unit="ms", units="")
    again = phone.send(as_csv(rows * [1e3, *[1] * 6]), time_unit="s")
    assert (again["id"], again["status"]) == (batch["id"], "processed")


@pytest.mark.parametrize(
    ("content", "fields", "words"),
    [
        (as_csv(simulate_stillness(10)), {}, "No walking was found"),
        (as_csv(heel_to_toe()), {"task": "tandem"}, "What stood out"),
        (gzip.compress(b"0" * 65 * 2**20, 1), {}, "more than this page&#39;s 64 MiB"),
        (b"", {}, "the file is empty"),
    ],
    ids=["still", "guided", "too large", "empty"],
)
def test_trying_a_file_says_what_it_found_or_why_not(lead, content, fields, words):
    assert words in lead.submit(f"{lead.home}/try/analyse", {"file": ("a", content)}, **fields).text


@pytest.fixture(scope="module")
def someone(server, study):
    return ok(server.admin.post(f"/v1/studies/{study['id']}/participants"))["id"]


VALUES = st.sampled_from(
    ["", "0", "-1", "1e999", "nan", "9" * 30, "1900-01-01", "9000-12-31", "02:30", "\0", "{{7}}"]
) | st.text(max_size=5)
FORMS = {
    "settings/save": ["name", "drink_grams", "learners", "daily_prompt_hour", "consent_text"],
    "models/use": ["version", "task"],
    "staff/add": ["email", "role"],
    "rejected/retry": ["batch_id"],
    "data/import": ["kind", "file"],
    "data/preview": ["kind", "packed", "participant", "#1"],
    "participants/{}/manage/save": ["weight_kg", "birth_year", "timezone"],
    "participants/{}/manage/report": ["day", "drinks", "started_at", "ended_at"],
    "participants/{}/manage/reading": ["taken_at", "bac", "source"],
}
QUERIES = {
    "": ["to", "code", "cursor"],
    "/participants/{}": ["to", "weeks", "night"],
    "/caseload": ["code", "page"],
    "/alerts": ["show", "code", "cursor"],
    "/audit": ["participant_id", "cursor"],
}


@given(st.data())
def test_no_form_or_address_makes_a_page_fail(lead, someone, data):
    def some(names):
        return data.draw(st.dictionaries(st.sampled_from(names), VALUES))

    path = data.draw(st.sampled_from(list(FORMS)))
    assert lead.submit(f"{lead.home}/{path.format(someone)}", **some(FORMS[path])).status_code < 500
    path = data.draw(st.sampled_from(list(QUERIES)))
    reply = lead.http.get(lead.home + path.format(someone), params=some(QUERIES[path]))
    assert reply.status_code < 500


def test_a_move_is_dated_by_the_clock_of_the_new_zone(server, phone):
    visitor = signed_in(server, {"id": phone.participant["study_id"]})
    page = f"{phone.study.replace('/v1', '/staff')}/participants/{phone.participant['id']}/manage"
    visitor.submit(f"{page}/save", timezone="Asia/Tokyo", timezone_from="2025-03-14T21:00")
    earlier = ok(phone.http.get(phone.path))["earlier_timezones"]
    assert earlier == [{"timezone": "UTC", "until": "2025-03-14T12:00:00Z"}]
    assert "UTC until 2025-03-14" in visitor.http.get(page).text
    assert visitor.http.get(page.removesuffix("/manage")).is_success
