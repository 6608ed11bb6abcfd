"""Imports of what other systems export: SCRAM, Skyn, REDCap, Qualtrics and Timeline Followback."""

import csv
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gaitcore.simulation import simulate_walk
from services.study.sheets import cells
from services.study.sheets.reading import read_sheet
from services.study.sheets.zones import parse_zone
from tests.apps import skyn_export, workbook
from tests.servers import ok
from tests.signals import as_csv

NEW_YORK = ZoneInfo("America/New_York")
EVENING = datetime(2025, 3, 15, 1, tzinfo=UTC)


@pytest.fixture
def phone(server):
    return server.new_phone(timezone="America/New_York")


@pytest.fixture
def send(server, phone):
    """A function that imports a sheet, with the participant's code in the place of CODE."""

    def post(kind, content, *, named=False, **query):
        code = phone.participant["code"]
        content = content.replace("CODE", code) if isinstance(content, str) else content
        query |= {"participant": code} if named else {}
        return server.admin.post(f"{phone.study}/imports/{kind}", content=content, params=query)

    return post


def exported(server, phone, table):
    text = server.admin.get(f"{phone.study}/exports/{table}").text
    return list(csv.DictReader(io.StringIO(text)))


def reports(phone):
    return [(r["day"], r["drinks"], r["started_at"]) for r in phone.listed("drink-reports")]


@pytest.mark.parametrize(
    ("zone", "utc_hour"),
    [
        ("America/Los_Angeles", 19),
        ("CDT US/Central", 17),
        ("europe/berlin", 10),
        ("PDT", 19),
        ("Mountain Time (US & Canada)", 18),
        ("(UTC-06:00) Central Time (US & Canada)", 17),
        ("UTC", 12),
        ("GMT+2", 10),
        ("-05:00", 17),
        ("-7.0", 19),
        ("GMT-0400 (EDT)", 16),
        ("America/Los Angeles", 19),
        ("W. Europe Standard Time", 10),
        ("GMT Standard Time", 11),
    ],
)
def test_a_zone_is_read_as_devices_write_it(zone, utc_hour):
    found = cells.moment("2025-07-01 12:00", parse_zone(zone, NEW_YORK).zone, None)
    assert found == datetime(2025, 7, 1, utc_hour, tzinfo=UTC)


def test_an_offset_that_may_be_in_minutes_is_refused():
    with pytest.raises(ValueError, match="not a time zone"):
        parse_zone("-240", NEW_YORK)


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14 18:00 PDT",
        "2025-03-14 20:00:00 America/Chicago",
        "Fri Mar 14 2025 21:00:00 GMT-0400",
        "Friday, March 14, 2025 at 9:00 PM",
        "14MAR2025:21:00:00",
    ],
)
def test_a_time_is_read_as_other_programs_write_it(text):
    assert cells.moment(text, NEW_YORK, None) == EVENING


@pytest.mark.parametrize(
    ("dates", "order"),
    [
        (["3/12/2025", "3/13/2025 21:00"], "mdy"),
        (["12/03/25", "13/03/25"], "dmy"),
        (["3/12/2025", "3/13/2025", "14/3/2025"], None),
        (["3/12/2025", "2025-03-14"], None),
    ],
)
def test_a_files_other_dates_settle_the_order_only_if_they_agree(dates, order):
    assert cells.order_shown(dates) == order


@pytest.mark.parametrize(
    ("kind", "content", "fields"),
    [
        ("readings", "timestamp,tac,motion (g)\n1,2,3", ["taken_at", "tac_ug_l"]),
        (
            "drink-reports",
            "Study ID,Day,Date,# of drinks\n1,Fri,3/14/25,2",
            ["participant", "day", "drinks"],
        ),
        ("drink-reports", "14-Mar-25,X2025.03.15,Total\n1,2,3", ["dated_drinks"] * 2),
        (
            "drink-reports",
            "V1,Q1,Q2\nResponseID,Which day?,How many drinks?\nR,x,1",
            ["day", "drinks"],
        ),
    ],
    ids=["skyn", "weekdays", "calendar", "older qualtrics"],
)
def test_columns_are_recognised_in_other_layouts(kind, content, fields):
    sheet = read_sheet(content.encode(), kind, {})
    assert (sheet.fields, len(sheet.rows)) == (fields, 1)


def test_a_zone_in_a_heading_is_obeyed():
    assert read_sheet(b"Time (PST),bac\n1,2", "readings", {}).zones == {"taken_at": "PT"}


def test_a_column_of_zones_is_obeyed_also_in_the_hour_that_repeats(send, phone):
    content = """code,timestamp,device.time.zone,tac
        CODE,2025-03-14 21:05,America/Los_Angeles,0.01
        CODE,2025-03-16 21:05,,0.01
        CODE,2025-11-02 01:30,CDT US/Central,0.02
        CODE,2025-11-02 01:30,CST US/Central,0.03"""
    ok(send("readings", content))
    assert [r["taken_at"][5:16] for r in phone.listed("readings")] == [
        "03-15T04:05",
        "03-17T01:05",
        "11-02T06:30",
        "11-02T07:30",
    ]
    ok(send("drink-reports", "code,day,drinks,start,end,tz\nCODE,2025-03-14,2,20:00,21:00,PT"))
    assert reports(phone) == [("2025-03-14", 2, "2025-03-15T03:00:00Z")]
    refused = send("readings", "code,time,zone,tac\nCODE,2025-03-14 21:05,Mars,0")
    assert "'Mars' is not a time zone" in refused.json()["detail"]


@pytest.mark.parametrize(
    ("content", "query", "weights_kg"),
    [
        ("weight\n180\n135", {}, None),
        ("weight\n112", {}, None),
        ("weight,height_in\n95,60", {}, None),
        ("weight\n180\n135", {"column": "weight:weight_lb"}, [81.6, 61.2]),
        ("weight\n180", {"column": "#1:weight_kg"}, [180]),
        ("weight\n180 lbs\n120 kg", {}, [81.6, 120]),
        ("weight\n64\n80\n121", {}, [64, 80, 121]),
        (
            "record_id,redcap_event_name,weight_kg\n1,first,70\n1,second,72\n2,first,60",
            {},
            [70, 60],
        ),
    ],
)
def test_a_rosters_weights_are_questioned_if_they_look_like_pounds(
    server, send, phone, content, query, weights_kg
):
    reply = send("roster", content, **query)
    enrolled = ok(server.admin.get(f"{phone.study}/participants"))["items"][1:]
    assert [each["weight_kg"] for each in enrolled] == (weights_kg or [])
    assert weights_kg or "may be pounds" in reply.json()["detail"]


def test_scrams_report_is_imported_for_the_person_and_zone_that_are_named(send, phone):
    time = EVENING.replace(tzinfo=None)
    header = ("TAC Level", None, "IR Voltage", "Temperature", "Time", "Date")
    book = workbook({"Report": [("Readings",), header, ("0.041", None, 1.1, 88.2, time, time)]})
    assert "name the participant" in send("readings", book).json()["detail"]
    ok(send("readings", book, named=True, timezone="UTC"))
    ok(send("readings", f"timestamp,TAC_Reading\n{EVENING.timestamp() + 60:.0f},0.05", named=True))
    assert [(r["taken_at"], r["bac"], r["source"]) for r in phone.listed("readings")] == [
        ("2025-03-15T01:00:00Z", 0.041, "transdermal"),
        ("2025-03-15T01:01:00Z", 0.05, "transdermal"),
    ]


def test_other_peoples_rows_never_go_to_the_person_who_is_named(server, send, phone):
    other = server.new_phone({"id": phone.participant["study_id"]}).participant["code"]
    two_devices = skyn_export(EVENING, [1] * 400) + skyn_export(EVENING, [2] * 400, device="b")
    for kind, content, cause in [
        ("drink-reports", "id,date,drinks\n7,2025-03-14,1\n8,2025-03-15,1", "2 people"),
        ("drink-reports", f"id,date,drinks\n{other},2025-03-14,1", "who was named"),
        ("readings", two_devices, "two devices"),
    ]:
        assert cause in send(kind, content, named=True).json()["detail"]


QUALTRICS = [
    "StartDate,Status,RecordedDate,ResponseId,Q1,Q2,Q3,Q4,Q5",
    "Start Date,Response Type,Recorded Date,Response ID,Your code,Which day?,How many drinks?,"
    "When did you start?,When did you stop?",
    '"{""ImportId"":""startDate""}",,"{""ImportId"":""recordedDate"",""timeZone"":""America/Denver""}"',
    "2025-03-15 11:00,Survey Preview,2025-03-15 11:01,R_1,test,2025-03-14,9,,",
    "2025-03-15 11:00,IP Address,2025-03-15 11:02,R_2,CODE,2025-03-14,5,20:00,23:30",
    "2025-03-16 11:00,IP Address,2025-03-16 11:02,R_3,CODE,2025-03-15,0,,",
    "2025-03-17 11:00,IP Address,2025-03-17 11:02,R_4,CODE,,,,",
]
REDCAP = [
    "record_id,redcap_repeat_instrument,redcap_repeat_instance,code,date,drinks,start_time,end_time",
    "1,,,CODE,,,,",
    "1,diary,1,,2025-03-14,5,20:00,23:30",
    "1,mood,1,,,,,",
    "1,diary,2,,2025-03-15,0,,",
]


@pytest.mark.parametrize(
    "lines",
    [QUALTRICS, QUALTRICS[:2] + QUALTRICS[3:], ["\n,,\n".join(QUALTRICS)], REDCAP],
    ids=["three", "two", "gaps", "redcap"],
)
def test_a_surveys_export_gives_just_its_answers(send, phone, lines):
    ok(send("drink-reports", "\n".join(lines)))
    assert reports(phone) == [("2025-03-14", 5, "2025-03-15T00:00:00Z"), ("2025-03-15", 0, None)]


def test_a_time_that_qualtrics_recorded_is_in_the_zone_of_its_export(send, phone):
    content = "\n".join([*QUALTRICS[:3], QUALTRICS[5]])
    ok(send("readings", content, source="breath", column=["RecordedDate:taken_at", "Q3:bac"]))
    assert phone.listed("readings")[0]["taken_at"] == "2025-03-16T17:02:00Z"


def test_a_dry_run_tells_how_the_columns_were_understood_and_stores_nothing(send, phone):
    content = "who,when,x\nCODE,2025-03-14,0"
    chosen = ["who:participant", "when:day", "x:drinks"]
    done = ok(send("drink-reports", content, column=chosen, dry_run=True))
    assert [each["field"] for each in done["columns"]] == ["participant", "day", "drinks"]
    assert (done["created"], reports(phone)) == (1, [])
    assert ok(send("roster", "sex\nF", dry_run=True))["enrolled"] == []
    for wrong, cause in [("y:day", "no column 'y'"), ("x:beer", "cannot be"), ("x", "colon")]:
        assert cause in send("drink-reports", content, column=wrong).json()["detail"]


def test_daily_totals_go_into_the_log_and_replace_no_report_with_times(send, phone):
    phone.report("2025-03-13", 2, started_at="2025-03-14T00:00Z", ended_at="2025-03-14T01:00Z")
    content = "id,date,amount\n7,2025-03-13,3\n7,2025-03-14,6\n7,2025-03-15,0\n7,2025-03-16,NA"
    assert ok(send("drink-reports", content, named=True))["created"] == 2
    log = ok(phone.http.get(f"{phone.path}/drinking-log?from=2025-03-13&to=2025-03-16"))
    assert [day["drinks"] for day in log["days"]] == [2, 6, 0, None]
    assert [day["peak_ebac"] for day in log["days"][1:]] == [None, 0, None]
    assert (log["summary"]["total_drinks"], log["summary"]["heavy_days"]) == (8, 1)


def test_a_calendar_with_a_column_for_each_day_gives_daily_totals(send, phone):
    ok(send("drink-reports", "id,3/12/2025,3/14/2025,3/15/2025,3/16/2025\nCODE,4,,.,0"))
    assert reports(phone) == [("2025-03-12", 4, None), ("2025-03-16", 0, None)]


def test_skyns_samples_keep_their_unit_and_label_only_by_the_studys_factor(server, send, phone):
    def labels():
        return [(each["bac"], each["baseline"]) for each in phone.listed("labels")]

    phone.report("2025-03-14", 0)
    phone.send(as_csv(simulate_walk(20)), started_at=EVENING.isoformat())
    ok(send("readings", skyn_export(EVENING, [90.5] * 360), named=True))
    assert (labels(), phone.listed("readings")) == ([(None, False)], [])
    first = exported(server, phone, "wrist-samples")[0]
    assert (datetime.fromisoformat(first["taken_at"]), first["tac_ug_l"]) == (EVENING, "90.5")
    assert exported(server, phone, "logs")[0]["peak_tac_ug_l"] == "90.5"
    ok(server.admin.patch(phone.study, json={"wrist_bac_per_ug_l": 0.0008}))
    assert labels() == [(0.0724, False)]
    assert server.admin.delete(f"{phone.path}/wrist-samples").status_code == 204
    assert labels() == [(0, True)]


def test_a_month_of_skyns_samples_imports_across_a_change_of_the_clocks(send):
    start, count = datetime(2025, 10, 15, tzinfo=UTC), 31 * 4320
    assert ok(send("readings", skyn_export(start, [1.25] * count), named=True))["created"] == count
    overlapping = skyn_export(start - timedelta(minutes=1), [2] * 5)
    done = ok(send("readings", overlapping, named=True))
    assert (done["created"], done["corrected"]) == (3, 2)


def test_of_a_calendar_of_several_substances_only_the_alcohol_is_imported(send, phone):
    content = "date,substance,amount\n2025-03-13,Alcohol,4\n2025-03-14,Cigarettes,20\n"
    assert "another substance" in str(ok(send("drink-reports", content, named=True))["warnings"])
    assert [each["drinks"] for each in phone.listed("drink-reports")] == [4]
