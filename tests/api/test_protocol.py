"""A study's own ids, arms and surveys."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.servers import ok


def test_an_external_id_is_text_and_is_found_whole_or_by_any_part(server):
    study = server.new_study()
    path = f"/v1/studies/{study['id']}/participants"
    for external_id, arm in (("007", "control"), ("7", "feedback"), ("s_07", "control")):
        ok(server.admin.post(path, json={"external_id": external_id, "arm": arm}))

    def found(**query):
        return [p["external_id"] for p in ok(server.admin.get(path, params=query))["items"]]

    assert found(external_id="007") == ["007"]
    assert found(external_id="7") == ["7"]
    assert found(code="S_0") == ["s_07"]
    assert found(arm="control") == ["007", "s_07"]


def test_an_external_id_is_given_once_in_a_study_also_in_a_race(server, phone):
    def enrol(_):
        return server.admin.post(f"{phone.study}/participants", json={"external_id": "007"})

    with ThreadPoolExecutor(4) as pool:
        first, *others = sorted(pool.map(enrol, range(4)), key=lambda reply: reply.status_code)
    others.append(server.admin.patch(phone.path, json={"external_id": "007"}))
    assert [reply.status_code for reply in others] == [409] * 4
    assert all(ok(first)["code"] in reply.json()["detail"] for reply in others)
    ok(server.admin.patch(f"/v1/participants/{ok(first)['id']}", json={"external_id": "007"}))
    assert server.new_phone(external_id="007").participant["external_id"] == "007"


def test_a_period_cannot_end_before_it_starts(server):
    phone = server.new_phone(starts_on="2026-03-02", ends_on="2026-03-02")
    for change in ({"ends_on": "2026-03-01"}, {"starts_on": "2026-03-03"}):
        assert "lies before starts_on" in server.admin.patch(phone.path, json=change).text


@pytest.mark.parametrize(
    "change",
    [{"external_id": "1"}, {"arm": None}, {"ends_on": "2099-01-01"}, {"shows_estimates": True}],
)
def test_a_phone_cannot_change_its_protocol(phone, change):
    assert phone.http.patch(phone.path, json=change).status_code == 403


def test_a_phone_never_learns_its_arm(server):
    phone = server.new_phone(arm="placebo")
    ok(server.admin.patch(phone.path, json={"arm": "placebo-2"}))
    ok(server.admin.patch(phone.study, json={"blinded_arms": ["placebo-2"]}))
    paths = ("/v1/home", "/v1/studies", phone.study, f"{phone.study}/participants", phone.path)
    for path in (*paths, f"{phone.path}/corrections"):
        assert "placebo" not in str(ok(phone.http.get(path)))
    assert "placebo" not in str(ok(phone.http.post(f"{phone.path}/withdrawal")))
    assert phone.http.get(f"{phone.study}/participants?arm=placebo-2").status_code == 403
    assert "placebo" in server.admin.get(f"{phone.path}/corrections").text


@pytest.mark.parametrize(
    ("by_study", "profile", "shown"),
    [
        (True, {"arm": "feedback"}, True),
        (True, {"arm": "Control"}, False),
        (True, {"arm": "control", "shows_estimates": True}, True),
        (True, {"shows_estimates": False}, False),
        (False, {"arm": "feedback"}, False),
        (False, {"shows_estimates": True}, True),
    ],
)
def test_estimates_follow_the_person_then_their_arm_then_the_study(
    server, by_study, profile, shown
):
    study = server.new_study()
    settings = {"shows_estimates": by_study, "blinded_arms": ["control"]}
    ok(server.admin.patch(f"/v1/studies/{study['id']}", json=settings))
    phone = server.new_phone(study, **profile)
    home = ok(phone.http.get("/v1/home"))
    assert home["study"]["shows_estimates"] is shown
    assert (home["status"] is not None) is shown
    assert phone.http.get(f"{phone.path}/predictions").status_code == (200 if shown else 403)


@pytest.mark.parametrize(
    "url",
    ["http://example.org", "javascript:alert(1)", "https://{code}.org", "https://a.org/{arm}"],
)
def test_a_survey_is_at_a_fixed_https_host(server, phone, url):
    assert server.admin.patch(phone.study, json={"survey_url": url}).status_code == 422
