"""Settings, consent, screening, search, and imports from spreadsheets."""

import re
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.study.sheets import cells
from tests.apps import workbook
from tests.servers import ok

AUDIT = [2, 1, 1, 0, 0, 0, 1, 1, 0, 2]
NEW_YORK = ZoneInfo("America/New_York")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"min_audit": 9, "max_audit": 8}, "min_audit must not be over"),
        ({"sample_for_s": 300}, "less than sample_every_s"),
        ({"alert_bac": 8}, "alert_bac"),
        ({"drink_grams": 10}, "once drinks have been reported"),
    ],
)
def test_settings_that_cannot_hold_are_refused_whole(server, phone, change, cause):
    phone.report("2025-03-14", 0)
    assert cause in server.admin.patch(phone.study, json={"name": "New", **change}).json()["detail"]
    assert ok(server.admin.get(phone.study))["name"] == "Test"


def test_a_change_leaves_the_other_settings_alone(server, phone):
    before = ok(server.admin.patch(phone.study, json={"min_age": 21, "timezone": "Asia/Tokyo"}))
    after = ok(server.admin.patch(phone.study, json={"alert_bac": None}))
    assert after == before | {"alert_bac": None}


def test_screenings_are_scored_and_decide_eligibility_and_search(server):
    study = server.new_study()
    year = datetime.now(UTC).year
    man, woman, young = (
        server.new_phone(study, sex=sex, birth_year=year - age)
        for sex, age in (("male", 30), ("female", 30), ("male", 21))
    )
    ok(server.admin.patch(man.study, json={"min_age": 21, "min_audit_c": 3, "max_audit": 19}))

    def screen(phone, instrument, answers):
        body = {"instrument": instrument, "answers": answers}
        return server.admin.post(f"{phone.path}/screenings", json=body).json()

    def found(**query):
        return [
            p["id"]
            for p in ok(server.admin.get(f"{man.study}/participants", params=query))["items"]
        ]

    full, short = screen(man, "audit", AUDIT), screen(woman, "audit-c", [1, 1, 1])
    assert (full["score"], full["zone"], full["audit_c_score"], full["eligible"]) == (8, 2, 4, True)
    assert (short["audit_c_positive"], short["eligible"]) == (True, None)
    assert short["criteria"] == {"min_age": True, "min_audit_c": True, "max_audit": None}
    assert screen(young, "audit-c", [1, 1, 1])["audit_c_positive"] is False
    assert "Item 9 scores 0, 2 or 4" in screen(man, "audit", [0] * 8 + [1, 0])["detail"]
    assert "has 3 items" in screen(man, "audit-c", AUDIT)["detail"]
    ok(server.admin.post(f"{woman.path}/consents", json={"form": "v2"}))
    assert (
        found(eligible=True)
        == found(code=man.participant["code"].lower())
        == [man.participant["id"]]
    )
    assert found(eligible=False) == [young.participant["id"]]
    assert found(consented=True) == found(sex="female") == [woman.participant["id"]]
    assert found(code="%") == found(withdrawn=True) == []


def test_collection_stops_with_the_consent_and_resumes_with_a_new_one(phone):
    ended = {"given_at": "2025-01-01T00:00:00Z", "expires_at": "2025-06-01T00:00:00Z"}
    ok(phone.http.post(f"{phone.path}/consents", json=ended))
    tomorrow = (datetime.now(UTC) + timedelta(hours=20)).isoformat()
    ok(phone.http.post(f"{phone.path}/consents", json={"given_at": tomorrow}))
    assert phone.post(b"x").status_code == 403
    ok(phone.http.post(f"{phone.path}/consents", json={}))
    assert phone.post(b"x", wait=0).status_code == 202


def test_a_participant_edits_their_own_profile_and_limit(server):
    phone = server.new_phone(sex="male", weight_kg=80, timezone="Asia/Tokyo")
    change = {"weight_kg": 78, "alert_bac": 0.05, "timezone": None}
    edited = ok(phone.http.patch(phone.path, json=change))
    assert edited == phone.participant | change | {"timezone": "UTC", "own_alert_bac": 0.05}


ROSTER = [
    ("Name", "Sex", "Weight (lb)", "Height (cm)", "Year of birth"),
    ("Never stored", "F", 150.5, 168, 1998),
    ("", "", "", "", ""),
    ("Nor this", "Male", "", 181, ""),
]


def saved(rows, delimiter=","):
    return "\r\n".join(delimiter.join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        saved(ROSTER).encode("utf-8-sig"),
        saved(ROSTER, "\t").encode("utf-16"),
        saved(ROSTER, ";").replace(".", ",").replace("Nor", "Nür").encode("cp1252"),
        workbook({"Notes": [("Nothing",)], "People": ROSTER}),
    ],
    ids=["csv", "utf-16", "semicolons", "xlsx"],
)
def test_a_roster_enrols_under_codes_and_keeps_no_names(server, content):
    path = f"/v1/studies/{server.new_study()['id']}"
    done = ok(server.admin.post(f"{path}/imports/roster", content=content))
    people = ok(server.admin.get(f"{path}/participants"))["items"]
    assert [(p["sex"], p["weight_kg"], p["height_cm"], p["birth_year"]) for p in people] == [
        ("female", 68.3, 168, 1998),
        ("male", None, 181, None),
    ]
    assert done["enrolled"] == [
        {"row": row, "id": p["id"], "code": p["code"]}
        for row, p in zip((2, 4), people, strict=True)
    ]
    assert re.fullmatch(r"[A-Z]{3}-\d{4}", people[0]["code"])
    assert done["warnings"][-1] == "The column Name was not used."


def test_reports_and_readings_come_from_a_workbook_in_the_participants_zone(server):
    phone = server.new_phone(timezone="America/New_York")
    code = phone.participant["code"]
    book = workbook(
        {
            "Diary": [
                ("March diary",),
                ("Code", "Date", "Drinks", "Start", "End", "Place"),
                (code.lower(), date(2025, 3, 14), 5, time(20), time(0, 30), "bar"),
                (code, date(2025, 3, 15), 0),
                (code, date(2025, 3, 16), 2, "11 pm", "6:30 AM"),
            ],
        }
    )
    reports = f"{phone.study}/imports/drink-reports"
    assert ok(server.admin.post(reports, content=book))["created"] == 3
    again = ok(server.admin.post(reports, content=book))
    assert (again["created"], again["corrected"], again["unchanged"]) == (0, 0, 3)
    assert [(r["started_at"], r["ended_at"]) for r in phone.listed("drink-reports")] == [
        ("2025-03-15T00:00:00Z", "2025-03-15T04:30:00Z"),
        (None, None),
        ("2025-03-17T03:00:00Z", "2025-03-17T10:30:00Z"),
    ]
    ankle = workbook({"Ankle": [("pid", "Time", "TAC"), (code, "14.03.2025 23:00", -0.002)]})
    ok(server.admin.post(f"{phone.study}/imports/readings?source=transdermal", content=ankle))
    assert [(r["taken_at"], r["bac"]) for r in phone.listed("readings")] == [
        ("2025-03-15T03:00:00Z", -0.002)
    ]


def test_every_wrong_row_is_named_and_nothing_is_imported(server, phone):
    code, stranger = phone.participant["code"], server.new_phone().participant["id"]
    rows = [
        "participant,taken_at,bac,source",
        f"{code},2025-03-14 21:00,0.05,breath",
        f"{stranger},2025-03-14 21:00,0.05,breath",
        f"{code},03/04/2025 21:00,0.05,breath",
        f"{code},2025-03-14 22:00,80,breath",
        f"{code},2025-03-14 23:00,0,05,breath",
        f"{code},2025-03-14 21:00,0.06,breath",
        f"{code},2025-03-15 21:00,0.06,sweat",
        f"{code},2025-03-16 21:00,0.0008,breath",
    ]
    reply = server.admin.post(f"{phone.study}/imports/readings", content="\n".join(rows))
    causes = [
        "nobody with",
        "date_order",
        "g/dL",
        "more cells",
        "Row 2 says",
        "source",
        "percentage",
    ]
    for row, (error, cause) in enumerate(zip(reply.json()["errors"], causes, strict=True), 3):
        assert error["row"] == row
        assert cause in error["detail"]
    assert (reply.status_code, phone.listed("readings")) == (422, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "No header"),
        (b"code,day\nA,2025-03-14", "no drinks column"),
        (b"code,drinks\n", "no rows"),
        (b'code,drinks,note\nA,0,"open\nB,0,', "Row 2 has a quote"),
        (workbook({"May": [("code", "drinks", "day")], "June": [("code", "drinks")]}), "Several"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"code,drinks\n" + b"A,1\n" * 30_000, "20,000 rows"),
    ],
    ids=["empty", "column", "rows", "quote", "sheets", "zip", "long"],
)
def test_a_file_that_is_no_such_table_is_refused(server, phone, content, cause):
    reply = server.admin.post(f"{phone.study}/imports/drink-reports", content=content)
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14T21:30:00-04:00",
        "2025-03-15 01:30Z",
        "3/14/25 9:30 PM",
        "14/03/2025 21:30:00",
        "14 Mar 2025, 9:30 p.m.",
        "March 14, 2025 21:30",
    ],
)
def test_a_time_is_read_as_people_write_it(text):
    assert cells.moment(text, NEW_YORK, None) == datetime(2025, 3, 15, 1, 30, tzinfo=UTC)


@pytest.mark.parametrize("text", ["2025-11", "200325", "25-03-14", "45730"])
def test_what_is_not_plainly_a_date_is_refused(text):
    with pytest.raises(ValueError, match=r"not a date|two ways"):
        cells.day(text, None)


def test_readings_in_per_mille_are_not_taken_for_grams_per_decilitre(server, phone):
    content = f"code,time,BAC (‰)\n{phone.participant['code']},2025-03-14 21:00,0.4"
    assert (
        "g/dL"
        in server.admin.post(f"{phone.study}/imports/readings", content=content).json()["detail"]
    )


@pytest.mark.parametrize("text", ["2025-11-02 01:30", "2025-03-09 02:30"])
def test_a_time_that_the_clocks_repeat_or_skip_is_not_guessed(text):
    with pytest.raises(ValueError, match="clocks change"):
        cells.moment(text, NEW_YORK, None)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 5), st.binary(max_size=4)), max_size=3)
)
def test_a_damaged_sheet_is_refused_or_imported(server, one_phone, edits):
    code = one_phone.participant["code"]
    content = (
        f"code,day,drinks,start,end,place\n{code},2025-03-14,2,20:00,2025-03-14 22:00,a".encode()
    )
    for at, removed, added in edits:
        content = content[:at] + added + content[at + removed :]
    reply = server.admin.post(f"{one_phone.study}/imports/drink-reports", content=content)
    assert reply.status_code in (200, 422)


@pytest.fixture(scope="module")
def one_phone(server):
    return server.new_phone()
