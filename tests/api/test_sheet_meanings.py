"""A column or a wording that changes the meaning of another is understood, or asked about."""

import re
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.study.sheets.choices import Choices
from services.study.sheets.reading import read_table
from tests.servers import ok

QUALTRICS = "EndDate,RecordedDate,ResponseId,"


@pytest.fixture
def phone(server):
    return server.new_phone(timezone="America/New_York")


@pytest.fixture
def send(server, phone):
    """A function that imports a sheet of the participant. A slash between spaces ends a row."""

    def post(content, kind="drink-reports", **query):
        code = phone.participant["code"]
        if isinstance(content, str):
            content = content.replace(" / ", "\n").replace("CODE", code)
        query |= {} if kind == "roster" else {"participant": code}
        query |= {"source": "breath"} if kind == "readings" else {}
        return server.admin.post(f"{phone.study}/imports/{kind}", content=content, params=query)

    return post


def drinks(phone):
    """Return the drinks by the day of the month."""
    return {int(r["day"][8:]): round(r["drinks"], 1) for r in phone.listed("drink-reports")}


def times(phone):
    """Return the start and end of the drinking in UTC."""
    timed = [r for r in phone.listed("drink-reports") if r["started_at"]]
    return [f"{r['started_at'][11:16]}-{r['ended_at'][11:16]}" for r in timed]


def readings(phone):
    return [(r["taken_at"][11:16], r["bac"]) for r in phone.listed("readings")]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Date,How many drinks did you have yesterday? / 2025-03-15,9", {14: 9}),
        ("date,drinks_last_night / 2025-03-15,9", {14: 9}),
        ("Datum;Getränke gestern / 15.03.2025;2,5", {14: 2.5}),
        (
            "date,Did you drink yesterday?,drinks / 2025-03-15,No, / 2025-03-16,Yes,2",
            {14: 0, 15: 2},
        ),
        ("Date,Date of drinking,drinks yesterday / 2025-03-17,2025-03-14,3", {14: 3}),
        ("date,submitted,drinks yesterday / 2025-03-14,2025-03-15 09:00,3", {14: 3}),
        ("Timestamp,Drinks today / 2025-03-14 22:00,1 / 2025-03-16 01:00,2", {14: 1, 15: 2}),
        (QUALTRICS + "Drinks yesterday / 2025-03-15 08:00,2025-03-22 08:00,R_1,4", {14: 4}),
        ("date,about,drinks / 2025-03-15,yesterday,4 / 2025-03-15,today,1", {14: 4, 15: 1}),
        ("date,drinks,How did you sleep last night?,mood,notes / 2025-03-14,2,3,1,beer", {14: 2}),
        ("date,drinks,exercise,group size / 2025-03-14,2,1,4 / 2025-03-15,0,0,", {14: 2, 15: 0}),
        ("day,substance,amount / 2025-03-14,beer,2 / 2025-03-14,gin,2 / 2025-03-14,THC,1", {14: 4}),
        ("day,what,drinks / 2025-03-14,Beer,2 / 2025-03-14,Mojito,1", {14: 3}),
        ("date,Beer,Glasses,Wine,Spirits / 2025-03-14,2,,1, / 2025-03-15,0,,0,0", {14: 3, 15: 0}),
        ("date,drinks,beer,wine / 2025-03-14,3,2,1", {14: 3}),
        ("date,drinks,size_ml,abv / 2025-03-14,2,568,5 / 2025-03-14,1,750,13%", {14: 8.7}),
        (
            "date,amount,unit,abv / 2025-03-14,24,fl oz,0.05 / 2025-03-15,50,cl,0.12",
            {14: 2, 15: 3.4},
        ),
        ("date,drinks,UK units / 2025-03-14,3,7", {14: 4}),
        ("date,drinks,start / 2025-03-14,-99,-99 / 2025-03-15,999, / 2025-03-16,0,-99", {16: 0}),
        ("date,abstinent,drinks / 2025-03-14,yes, / 2025-03-15,no, / 2025-03-16,,", {14: 0}),
        ("Subject,pID,Start,End / 1,2,x,y / Date,Type,Amount / 2025-03-14,no-use,", {14: 0}),
    ],
)
def test_what_a_sheet_says_is_understood(send, phone, content, expected):
    ok(send(content))
    assert drinks(phone) == expected


@pytest.mark.parametrize(
    ("content", "answers", "expected"),
    [
        ("date,Drinks in the past 24 hours / 2025-03-15,3", ["day:before"], {14: 3}),
        ("day,drinks yesterday / 2025-03-15,3", ["day:same"], {15: 3}),
        ("date,drinks,Urge to drink yesterday / 2025-03-15,3,1", ["day:before"], {14: 3}),
        ("date;drinks / 2025-03-14;1,2 / 2025-03-15;0.5", ["comma:decimal"], {14: 1.2, 15: 0.5}),
        ("Timestamp,drinks / 2025-03-15 08:00,3", ["day:before"], {14: 3}),
        ("What I drank last night / date,drinks / 2025-03-15,3", ["day:before"], {14: 3}),
        ("Timestamp,drinks yesterday / 2025-03-16 00:30,3", ["night:evening"], {14: 3}),
        ("date,amount,unit / 2025-03-14,24,oz", ["strength of alcohol:5"], {14: 2}),
        ("date,drinks / 2025-03-14,24 oz", ["strength of alcohol:5"], {14: 2}),
        ("date,drinks,x / 2025-03-14,2,bottles", ["drinks in bottles of alcohol:5"], {14: 10}),
        ("date,Beer (pints) / 2025-03-14,2", ["pint:568", "strength of beer:5"], {14: 3.2}),
        ("date,drinks,size,abv / 2025-03-14,1,75,13", ["size:cl"], {14: 5.5}),
        ("date,substance,amount / 2025-03-14,Guinness,2", ["alcohol guinness:yes"], {14: 2}),
        ("date,drinks / 2025-03-14,2 / 2025-03-14,3", ["same day:add"], {14: 5}),
        ("date,at,drinks / 2025-03-14,20:00,1 / 2025-03-14,21:00,1", ["same day:add"], {14: 2}),
        ("date,drinks,shots / 2025-03-14,2,3", ["total:both"], {14: 5}),
        ("date,beer,wine / 2025-03-14,2,-99", ["unanswered:none"], {14: 2}),
        (
            "day,beverage,drinks / 2025-03-14,beer,2 / 2025-03-14,wine,-99 / 2025-03-15,beer,1",
            ["unanswered:unknown"],
            {15: 1},
        ),
        ("date,drank,drinks / 2025-03-14,2, / 2025-03-15,1,4", ["yes:1"], {14: 0, 15: 4}),
        ('date,drinks / 2025-03-14,"1,2"', ["comma:decimal"], {14: 1.2}),
    ],
)
def test_what_a_sheet_leaves_open_is_asked(send, phone, content, answers, expected):
    for count, answer in enumerate(answers):
        refused = send(content, answer=answers[:count])
        assert f"answer={answer.split(':')[0]}:" in refused.json().get("detail", "")
    assert drinks(phone) == {}
    ok(send(content, answer=answers))
    assert drinks(phone) == expected


@pytest.mark.parametrize(
    ("content", "field", "expected"),
    [
        ("date,drinks,q1 / 2025-03-14,,Nein / 2025-03-15,2,Ja", "drank", {14: 0, 15: 2}),
        ("date,beer,Pulque,wine / 2025-03-14,1,2,3", "beverage_drinks", {14: 6}),
        ("date,drinks,reference day / 2025-03-15,2,1", "days_ago", {14: 2}),
        ("date,drinks,% alcohol / 2025-03-14,2,8", "", {14: 2}),
        ("date,drinks,ounces each / 2025-03-14,2,24", "", {14: 2}),
        ("date,drinks,offset / 2025-03-14,2,-7", "timezone", {14: 2}),
        ("date,drinks,proof / 2025-03-14,2,80", "", {14: 2}),
    ],
)
def test_an_unused_column_that_may_matter_stops_the_import(send, phone, content, field, expected):
    assert "column=#3:" in send(content).json()["detail"]
    ok(send(content, column=f"#3:{field}"))
    assert drinks(phone) == expected


@pytest.mark.parametrize(
    ("content", "query", "cause"),
    [
        ("date,drank,drinks / 2025-03-14,no,3", {}, "none were had"),
        ("date,drank,q5 / 2025-03-14,no, / 2025-03-15,yes,3", {}, "no drinks column"),
        ("date,Drinks last week / 2025-03-14,3", {"column": "#2:drinks"}, "of one day"),
        ('date,drinks / 2025-03-14,"1,2"', {"answer": "comma:choices"}, "several choices"),
        ("date,drinks,start,start_ampm,end / 2025-03-14,3,8:00,2,23:00", {}, "neither AM nor PM"),
        ("time,bac / 2025-03-14 21:00,0.1", {}, "looks like a sheet of alcohol readings"),
        ("date,drinks,tz / 2025-03-14,3,UTC", {"kind": "roster"}, "looks like a diary"),
        (b"<stata_dta><header>", {}, "Stata"),
        (b"$FL2@(#) IBM", {}, "SPSS"),
    ],
)
def test_a_refusal_names_its_cause(send, content, query, cause):
    assert cause in send(content, **query).json()["detail"]


@pytest.mark.parametrize(
    ("content", "answer", "expected"),
    [
        ("start,start_ampm,end,end_ampm / 8:00,PM,11:30,PM", None, "00:00-03:30"),
        ("start,a,end,b / 8,p.m.,12:30,a.m.", None, "00:00-04:30"),
        ("start,end / 20:00,1:30", None, "00:00-05:30"),
        ("start,end,session / 20:00,23:00,AM", None, "00:00-03:00"),
        ("start,end / 01:00,03:00", None, "05:00-07:00"),
        ("start,end / 9:00,1:30", "clock:pm", "01:00-05:30"),
        ("start,end / 08:00:00,11:30:00", "clock:pm", "00:00-03:30"),
        ("start,end / 9:00 PM,11:30", "clock:pm", "01:00-03:30"),
        ("start,end / 21:00,12:00", "clock:pm", "01:00-04:00"),
        ("start,end / 9:00,11:30", "clock:24", "13:00-15:30"),
        ("start,end,utc_offset_min / 20:00,21:00,420", "offset:behind", "03:00-04:00"),
    ],
)
def test_times_of_drinking_are_completed_or_asked_about(send, phone, content, answer, expected):
    content = "date,drinks," + content.replace(" / ", " / 2025-03-14,3,")
    assert send(content).is_success == (not answer)
    ok(send(content, answer=answer or []))
    assert times(phone) == [expected]


def test_a_time_that_the_clocks_repeat_or_skip_is_taken_with_a_warning(send, phone):
    rows = "2025-03-08,2,21:00,02:30 / 2025-11-01,2,21:00,01:30 / 2024-11-02,1,1:40 AM,1:10 AM"
    assert "clocks change" in str(ok(send(f"date,drinks,start,end / {rows}"))["warnings"])
    assert times(phone) == ["05:40-06:10", "02:00-06:30", "01:00-05:30"]


@pytest.mark.parametrize(
    ("content", "answer", "expected"),
    [
        ("date,time,am_pm,bac / 2025-03-14,9:30,PM,0.08", None, [("01:30", 0.08)]),
        ("date,time,bac / 2025-03-14,9:30,0.08", "clock:pm", [("01:30", 0.08)]),
        ("timeStampStart;timeZoneOffset;bac / 1713560400;7200;0.06", None, [("19:00", 0.06)]),
        ("time,tz_offset,bac / 1713560400,7200,0.06", "unix:utc", [("21:00", 0.06)]),
        ("time,BAC (mg/dL) / 2025-03-14 21:00Z,80", None, [("21:00", 0.08)]),
        ("time,BAC Mg D L / 2025-03-14 21:00Z,80", None, [("21:00", 0.08)]),
        ("time,bac,x / 2025-03-14 21:00Z,0.25,mg/L", None, [("21:00", 0.0525)]),
        ("time,bac,unit / 2025-03-14 21:00Z,0.5,‰", "unit ‰:g/L", [("21:00", 0.05)]),
        ("time,bac / 2025-03-14 21:00Z,-99 / 2025-03-14 22:00Z,0.08%", None, [("22:00", 0.08)]),
        (
            "time,bac / 2025-11-02 01:40,0.02 / 2025-11-02 01:10,0.01",
            None,
            [("05:40", 0.02), ("06:10", 0.01)],
        ),
    ],
)
def test_readings_are_converted_or_asked_about(send, phone, content, answer, expected):
    assert send(content, "readings").is_success == (not answer)
    ok(send(content, "readings", answer=answer or []))
    assert readings(phone) == expected


def test_a_rosters_units_may_have_a_column(server, send, phone):
    ok(send("weight,units,height,height_unit / 140,lb,70,in / 90,kg,-99,", "roster"))
    people = ok(server.admin.get(f"{phone.study}/participants"))["items"][1:]
    assert [(p["weight_kg"], p["height_cm"]) for p in people] == [(63.5, 177.8), (90, None)]


def test_stored_choices_apply_to_a_table_of_cells():
    stored = Choices(columns={"q1": "day", "q2": "drinks"}, answers={"day": "same"})
    choices = Choices.model_validate_json(stored.model_dump_json())
    sheet = read_table([("q1", "q2"), ("2025-03-14", " 2")], "drink-reports", choices.columns)
    assert (choices, sheet.rows) == (stored, {2: {"day": "2025-03-14", "drinks": "2"}})


def test_rows_that_are_stored_together_keep_the_rules_of_single_ones(server, send, phone):
    rows = "2025-03-14,2,23:00,08:00 / 2025-03-15,2,07:00,13:00 / 2025-03-16,61,,"
    errors = send(f"date,drinks,start,end / {rows}").json()["errors"]
    assert [each["row"] for each in errors] == [3, 4]
    consent = {"scope": "collection", "form": "v1", "given_at": "2025-03-01T00:00Z"}
    consent["expires_at"] = "2025-03-15T12:00Z"
    ok(server.admin.post(f"{phone.path}/consents", json=consent))
    (error,) = send("date,drinks / 2025-03-13,1 / 2025-03-16,1").json()["errors"]
    assert (error["row"], "no consent" in error["detail"]) == (3, True)
    ok(send("date,drinks / 2025-03-13,1"))
    (report,) = ok(server.admin.get(f"{phone.path}/drink-reports"))["items"]
    assert report["entered_by"] == "administrator"


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 9)] * 3), min_size=1, max_size=4), st.booleans())
def test_rows_and_columns_of_beverages_give_the_same_days(server, counts, is_morning):
    phone, names = server.new_phone(), ("beer", "wine", "spirits")
    path = f"{phone.study}/imports/drink-reports?participant={phone.participant['code']}"
    dated = [(date(2025, 3, 10) + timedelta(n + is_morning), x) for n, x in enumerate(counts)]
    when = " yesterday" * is_morning
    wide = [f"date,beer{when},wine{when},spirits{when}"]
    wide += [f"{day},{a},{b},{c}" for day, (a, b, c) in dated]
    long = [f"date,beverage,drinks{when}"]
    long += [f"{day},{name},{n}" for day, x in dated for name, n in zip(names, x, strict=True)]
    ok(server.admin.post(path, content="\n".join(wide)))
    assert ok(server.admin.post(path, content="\n".join(long)))["unchanged"] == len(counts)
    assert drinks(phone) == {10 + n: sum(x) for n, x in enumerate(counts)}


def test_other_programs_readings_give_their_times(recordings, send, phone):
    folder = recordings.parent / "inputs" / "diaries"
    for name in ("mpath-breath.csv", "breath-ampm-column.csv"):
        ok(send((folder / name).read_bytes(), "readings"))
    assert readings(phone) == [("19:00", 0.06), ("01:30", 0.08)]
    skyn = (folder / "skyn-empty-bac-level.csv").read_bytes()
    assert ok(send(skyn, "readings"))["created"] == 119


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("diary-yesterday.csv", {12: 0, 13: 0, 14: 9}),
        ("qualtrics-morning-diary.csv", {14: 5, 15: 0}),
        ("diary-ampm-column.csv", {14: 5}),
        ("diary-12-hour.csv", "AM or PM"),
        ("tlfb-amount-in-oz.csv", "needs a strength"),
        ("tlfb-calendar-app.csv", {1: 4, 2: 0, 4: 6}),
        ("drinkcontrol.csv", {10: 8.7, 12: 5.5}),
        ("drinkcontrol-dates-only.csv", {12: 5.5}),
        ("qualtrics-multi-select.csv", "list of choices"),
        ("qualtrics-minus-99.csv", {14: 5, 15: 0}),
        ("redcap-did-you-drink.csv", {13: 0, 14: 6}),
        ("diary.dta", "Stata.*CSV"),
        ("clocks-go-back.csv", {30: 0, 31: 6}),
        ("row-for-each-beverage.csv", {14: 4, 15: 6}),
    ],
)
def test_other_programs_diaries_give_their_drinks(recordings, send, phone, name, expected):
    reply = send((recordings.parent / "inputs" / "diaries" / name).read_bytes())
    if isinstance(expected, str):
        assert re.search(expected, reply.json()["detail"])
    else:
        ok(reply)
        assert drinks(phone) == expected
