"""Sheets that could be stored with a wrong day, time or amount, and harmless ones like them."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.servers import ok

ZONE = "America/New_York"


@pytest.fixture
def phone(server):
    return server.new_phone(timezone=ZONE)


@pytest.fixture
def store(server, phone):
    """A function that imports a sheet, and checks that each setting is demanded in turn.

    A slash between spaces ends a row, and @14 is 14 March 2025, a Friday.
    """

    def post(content, settings=(), kind="drink-reports"):
        content = content.replace(" / ", "\n").replace("@", "2025-03-")
        query = [] if kind == "roster" else [("participant", phone.participant["code"])]
        path = f"{phone.study}/imports/{kind}"
        for setting in settings:
            name = "column" if setting.startswith("#") else "answer"
            refused = server.admin.post(path, content=content, params=query).json()
            assert f"{name}={setting.split(':')[0]}:" in refused.get("detail", "")
            query.append((name, setting))
        return ok(server.admin.post(path, content=content, params=query))

    return post


def drinks(phone):
    return {int(r["day"][8:]): round(r["drinks"], 1) for r in phone.listed("drink-reports")}


def local(time):
    return f"{datetime.fromisoformat(time).astimezone(ZoneInfo(ZONE)):%d %H:%M}"


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ("date,beer,wine,white_claw / @14,0,0,8", ["#4:beverage_drinks"], 8),
        ("date,beer,mood,twisted_tea / @14,0,3,6", ["#4:beverage_drinks"], 6),
        ("date,drinks,pre_game_drinks / @14,4,3", ["#3:beverage_drinks", "total:both"], 7),
        ("date,beer,wine,mood,cigarettes,sleep_hours,soda,beer_pong / @14,0,0,3,4,7,1,1", [], 0),
        ("date,drinks,friends_drinks,energy_drinks,typical_drinks / @14,4,6,1,3", [], 4),
        ("date,beverage,drinks / @14,pitcher of beer,2", ["drinks in pitcher of beer:5"], 10),
        ("date,type,drinks / @14,fifth of vodka,1", ["drinks in fifth of vodka:17"], 17),
        ("date,drink,amount / @14,double vodka,2", ["drinks in double vodka:2"], 4),
        ("date,beverage,drinks / @14,6 x 12 oz beer,1", ["drinks in 6 x 12 oz beer:6"], 6),
        ("date,beverage,drinks / @14,Wine (750 ml),1", ["strength of wine:13"], 5.5),
        ("date,beverage,drinks / @14,0.75 l bottle of wine 13%,1", [], 5.5),
        ("date,beverage,standard drinks / @14,bottle of wine,5", [], 5),
        ("date,beverage,drinks / @14,glass of red wine,2 / @14,can of beer,1", [], 3),
        ("date,beverage,drinks / @14,2 beers and 1 shot,3 / @14,G&T,1", [], 4),
        ("date,beer,beer_size / @14,2,24 oz", ["strength of beer:5"], 4),
        ("date,beer,wine,beer_size_oz,beer_abv / @14,2,1,24,5", [], 5),
        ("date,How many ounces of beer did you drink? / @14,24", ["strength of beer:5"], 2),
        ("date,How many of each? - Beer,How many glasses of wine? / @14,2,1", [], 3),
        ("date,drinks,exercise / @14,4,yes / @15,,no", [], 4),
    ],
)
def test_every_drink_is_counted_at_its_size(store, phone, content, settings, expected):
    store(content, settings)
    assert drinks(phone) == {14: expected}


@pytest.mark.parametrize(
    ("heading", "missed", "answered", "settings"),
    [
        ("missing", "1", "0", []),
        ("is_imputed", "TRUE", "", []),
        ("completed", "No", "Yes", []),
        ("status", "missed", "done", []),
        ("diary_status", "missing", "in time", []),
        ("status", "3", "1", ["zero if status 3:missed"]),
        ("outcome", "no response", "fine", ["#3:status"]),
    ],
)
def test_a_placeholder_is_no_sober_day(store, phone, heading, missed, answered, settings):
    rows = f"@13,0,{missed} / @14,0,{answered} / @15,2,{answered}"
    assert "not answered" in str(store(f"date,drinks,{heading} / {rows}", settings)["warnings"])
    assert drinks(phone) == {14: 0, 15: 2}


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ("date,DrinksLastNite / @16,9", [], {15: 9}),
        ("date,survey,drinks / @16,morning,9 / @17,evening,1", ["day:before"], {15: 9, 17: 1}),
        ("Morning diary / date,drinks / @16,9", ["day:before"], {15: 9}),
        ("date,How many drinks did you have overnight? / @16,9", ["day:before"], {15: 9}),
        ("date,Drinks before going to bed / @16,9", ["day:same"], {16: 9}),
        ("date,Drinks last night before bed / @16,9", [], {15: 9}),
        ("date,Drinks on Friday / @16,9", ["weekday:before"], {14: 9}),
        ("date,Drinks on Friday / @14,9", [], {14: 9}),
        ("date,drinks,exercise_time,missed_class / @16,0,morning,1", [], {16: 0}),
    ],
)
def test_a_morning_diary_is_not_a_day_late(store, phone, content, settings, expected):
    store(content, settings)
    assert drinks(phone) == expected


def test_a_chosen_column_whose_heading_hints_at_a_time_is_asked_about(server, phone):
    query = {"participant": phone.participant["code"], "column": "drinks_ln:drinks"}
    path = f"{phone.study}/imports/drink-reports"
    reply = server.admin.post(path, content="date,drinks_ln\n2025-03-15,9", params=query)
    assert "answer=day:before" in reply.json()["detail"]


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ("start,end / @14,5,8:00,11:30 / @13,5,20:00,23:30", ["clock:pm"], "14 20:00-14 23:30"),
        ("start,end / @14,5,11:00,15:00", [], "14 11:00-14 15:00"),
        ("start,end / @14,5,9:00 PM,12:30 PM", ["long:end"], "14 21:00-15 00:30"),
        ("start,end / @14,5,9:00 PM,12:30 PM", ["long:right"], "14 21:00-15 12:30"),
        ("start,end / @14,5,8:00 AM,11:30 PM", ["long:start"], "14 20:00-14 23:30"),
        ("start,end / @14,5,1:00 PM,2:00 AM", [], "14 13:00-15 02:00"),
        ("Start (PM),End (PM) / @14,5,8:00,11:30", [], "14 20:00-14 23:30"),
        ("Start (PM),End (PM) / @14,5,8:00,1:30", ["long:end"], "14 20:00-15 01:30"),
        ("start,end,bedtime,bedtime_ampm / @14,5,20:00,23:00,1:00,AM", [], "14 20:00-14 23:00"),
    ],
)
def test_drinking_is_not_twelve_hours_off(store, phone, content, settings, expected):
    store(f"date,drinks,{content}", settings)
    (report,) = (r for r in phone.listed("drink-reports") if r["day"] == "2025-03-14")
    assert f"{local(report['started_at'])}-{local(report['ended_at'])}" == expected


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ("date,time,BrAC last night / @15,23:30,.08 / @16,01:30,.08", [], ["14 23:30", "16 01:30"]),
        ("date,time,brac,when / @15,23:30,.08,yesterday", [], ["14 23:30"]),
        (
            "date,time,brac / @14,23:30,.08 / @14,00:30,.06",
            ["midnight:evening"],
            ["14 23:30", "15 00:30"],
        ),
        (
            "date,time,brac / @14,11:30,.08 / @14,12:30,.06",
            ["clock:evening", "midnight:evening"],
            ["14 23:30", "15 00:30"],
        ),
        ("date,time,brac / @14,00:30,.08 / @14,23:30,.06", [], ["14 00:30", "14 23:30"]),
        (
            "date,time,brac / @14,23:30,.08 / @14,22:30,.06 / @14,00:30,.06",
            [],
            ["14 00:30", "14 22:30", "14 23:30"],
        ),
        ("time,uploaded,Breath alcohol / 3/11/2025 21:00,@12 08:00,.08", [], ["11 21:00"]),
        ("time,uploaded,Breath alcohol / 11/3/2025 21:00,@12 08:00,.08", [], ["11 21:00"]),
    ],
)
def test_a_reading_is_not_a_day_off(store, phone, content, settings, expected):
    store(content, settings, "readings")
    stored = phone.listed("readings")
    assert sorted(local(r["taken_at"]) for r in stored) == expected
    assert {(r["taken_at"][:7], r["source"]) for r in stored} == {("2025-03", "breath")}


@pytest.mark.parametrize(
    "content", ["weight,height / 60,5'6\"", "height / 5 ft 6 in", "height_ft,height_in / 5,6"]
)
def test_a_height_may_be_in_feet(server, store, phone, content):
    store(content, kind="roster")
    assert ok(server.admin.get(f"{phone.study}/participants"))["items"][1]["height_cm"] == 167.6


@pytest.mark.parametrize(("weights", "warns"), [("140 / 185", True), ("64 / 105", False)])
def test_kilograms_that_look_like_pounds_get_a_warning(store, weights, warns):
    assert ("pounds" in str(store(f"weight_kg / {weights}", kind="roster")["warnings"])) == warns
