"""One participant's fortnight, as the log, the quality view and the exports give it."""

import csv
import io
import zipfile
from datetime import datetime
from itertools import product

import pytest
from pyarrow import parquet

from gaitcore.simulation import simulate_walk
from tests.servers import ok
from tests.signals import as_csv, dated

FORMULA = '=HYPERLINK("x");@SUM(1)'
DAYS = {"from": "2025-03-07", "to": "2025-03-16"}


def walk(at, unsteadiness=0.0):
    rows = simulate_walk(70, unsteadiness=unsteadiness, seed=int(at[8:10]))
    return as_csv(dated(rows, datetime.fromisoformat(at).timestamp()))


@pytest.fixture(scope="module")
def phone(server):
    """A man of 180 lb in New York, whose clocks go forward in the night after 8 March."""
    phone = server.new_phone(sex="male", weight_kg=81.647, timezone="America/New_York")
    phone.report(
        "2025-03-07",
        5,
        started_at="2025-03-07T20:00-05:00",
        ended_at="2025-03-07T22:00-05:00",
        place=FORMULA,
        company="friends",
    )
    phone.report("2025-03-08", 0)
    phone.report("2025-03-09", 0)
    phone.report(
        "2025-03-14", 8, started_at="2025-03-14T23:00-04:00", ended_at="2025-03-15T02:00-04:00"
    )
    phone.report(
        "2025-03-15", 2, started_at="2025-03-15T19:00-04:00", ended_at="2025-03-15T20:00-04:00"
    )
    phone.report(None, 1, kind="hourly", ended_at="2025-03-16T20:00-04:00")
    phone.reading("2025-03-15T02:10-04:00", 0.1)
    ok(
        phone.http.post(
            f"{phone.path}/screenings", json={"instrument": "audit-c", "answers": [2, 2, 1]}
        )
    )
    phone.send(walk("2025-03-09T05:50-04:00", 2.0))
    phone.send(walk("2025-03-09T07:40-04:00"))
    phone.send(walk("2025-03-15T02:00-04:00"), baseline=True)
    phone.send(b"not a recording")
    return phone


@pytest.fixture(scope="module")
def log(phone):
    return ok(phone.http.get(f"{phone.path}/drinking-log", params=DAYS))


def test_each_day_has_its_report_and_unknown_is_not_none(log):
    assert [day["drinks"] for day in log["days"]] == [5, 0, 0, None, None, None, None, 8, 2, None]
    # 7.5 / 2 / 180 for each drink, less 0.017 an hour.
    peaks = [0.0702, 0, 0, None, None, None, None, 0.1157, 0.0247, 0.0038]
    assert [day["peak_ebac"] for day in log["days"]] == peaks
    assert [reading["bac"] for reading in log["days"][7]["readings"]] == [0.1]


def test_gait_stands_apart_on_the_day_that_turns_at_six(log):
    shown = {day["date"][8:]: day for day in log["days"] if day["gait"]}
    assert {date: (day["gait"]["wording"], day["disagreement"]) for date, day in shown.items()} == {
        "08": ("very unsteady", "unsteady_without_drinks"),
        "09": ("steady", None),
        "14": ("steady", "steady_despite_drinks"),
    }
    assert (shown["08"]["gait"]["walking_minutes"], shown["08"]["gait"]["bac"]) == (1.2, None)


def test_episodes_have_their_times_peak_place_and_company(log):
    first, unreported, night, *_ = log["episodes"]
    assert [(each["source"], each["drinks"], each["binge"]) for each in log["episodes"]] == [
        ("report", 5, True),
        ("gait", None, None),
        ("report", 8, True),
        ("report", 2, False),
        ("report", 1, False),
    ]
    assert (first["place"], first["company"], unreported["date"]) == (
        FORMULA,
        "friends",
        "2025-03-08",
    )
    assert (night["start"], night["peak_at"]) == ("2025-03-15T03:00:00Z", "2025-03-15T06:00:00Z")
    assert night["gait"]["wording"] == "steady"


def test_the_summary_counts_only_days_with_a_report(log):
    expected = {
        "days_reported": 5,
        "percent_days_abstinent": 40,
        "percent_heavy_days": 40,
        "drinks_per_drinking_day": 5,
        "binges": 2,
        "grams_per_day": 42,
        "who_risk_level": None,
        "trend_per_week": None,
    }
    summary = log["summary"]
    assert {name: summary[name] for name in expected} == expected
    assert (summary["by_weekday"]["friday"], summary["by_weekday"]["monday"]) == (6.5, None)
    assert (summary["by_hour"][21], summary["by_hour"][1]) == (2.5, 2.67)


def test_a_smaller_standard_drink_counts_for_less(server):
    phone = server.new_phone(sex="male", weight_kg=81.647)
    ok(server.admin.patch(phone.study, json={"drink_grams": 10}))
    phone.report("2025-03-07", 5, started_at="2025-03-07T20:00Z", ended_at="2025-03-07T22:00Z")
    log = ok(phone.http.get(f"{phone.path}/drinking-log", params=DAYS))
    assert (log["days"][0]["peak_ebac"], log["episodes"][0]["drinks"]) == (0.0404, 5)
    assert (log["summary"]["heavy_days"], log["summary"]["grams_per_day"]) == (0, 50)


@pytest.mark.parametrize("query", ["from=2025-03-02&to=2025-03-01", "from=2001-01-01", "to=soon"])
def test_a_range_that_is_backward_or_too_long_is_refused(phone, query):
    assert phone.http.get(f"{phone.path}/drinking-log?{query}").status_code == 422


def table(reply):
    return list(csv.DictReader(io.StringIO(reply.text)))


def test_the_csv_log_is_the_studys_export_of_it(server, phone):
    rows = table(phone.http.get(f"{phone.path}/drinking-log", params=DAYS | {"format": "csv"}))
    assert rows == table(server.admin.get(f"{phone.study}/exports/logs"))
    assert [(row["drinks"], row["gait_wording"]) for row in rows[1:4]] == [
        ("0.0", "very unsteady"),
        ("0.0", "steady"),
        ("", ""),
    ]


def test_every_export_matches_its_dictionary_in_both_formats(server, phone):
    columns, sizes = {}, {}
    for row in table(server.admin.get(f"{phone.study}/exports/dictionary")):
        assert row["meaning"]
        columns.setdefault(row["table"], []).append(row["name"])
    assert {"predictions", "drink-reports"} <= set(columns)
    for name, expected in columns.items():
        text = server.admin.get(f"{phone.study}/exports/{name}")
        packed = server.admin.get(f"{phone.study}/exports/{name}?format=parquet").content
        read = parquet.read_table(io.BytesIO(packed))
        assert text.text.split("\n")[0].split(",") == read.column_names == expected
        assert read["code"].to_pylist() == [row["code"] for row in table(text)]
        sizes[name] = len(read)
    walks = len(phone.predictions())
    assert sizes.pop("features") > 5 * walks
    assert sizes.pop("quality") > 10  # from the first recording up to today
    added = {"compliance": 0, "alerts": 0, "screenings": 1, "consents": 0}
    assert {name: sizes.pop(name) for name in added} == added
    assert list(sizes.values()) == [
        1,
        walks,
        0,
        walks,
        10,
        6,
        1,
        len(phone.listed("timeline")),
        0,
        0,
        0,
    ]


def test_no_cell_can_become_a_formula(server, phone):
    first = table(server.admin.get(f"{phone.study}/exports/drink-reports"))[0]
    assert first["place"] == "'=HYPERLINK(\"x\");'@SUM(1)"


def test_the_raw_zip_has_every_batch_or_says_why_not(server, phone):
    ids = [batch["id"] for batch in phone.listed("batches")]
    (server.folder / "raw" / phone.participant["id"] / ids[0]).write_bytes(b"rot")
    archive = zipfile.ZipFile(io.BytesIO(server.admin.get(f"{phone.study}/exports/raw").content))
    manifest = list(csv.DictReader(io.StringIO(archive.read("manifest.csv").decode())))
    assert [row["missing_because"] for row in manifest] == [
        "The stored copy of this batch is damaged.",
        "",
        "",
        "",
    ]
    assert archive.read(manifest[3]["file"]) == b"not a recording"


def test_the_quality_view_gives_each_days_coverage(phone):
    query = {"from": "2025-03-08", "to": "2025-03-14"}
    days = ok(phone.http.get(f"{phone.path}/quality", params=query))["days"]
    assert days[0] == {
        "date": "2025-03-08",
        "hours_covered": 1,
        "recorded_minutes": 1.2,
        "walking_minutes": 1.2,
        "scored_minutes": 1.2,
        "sample_rate_hz": 50,
        "gaps": 1,
        "longest_gap_hours": 22.8,  # that day has 23 hours
        "rejected_batches": 0,
        "faulty_batches": 0,
        "faults": [],
        "baseline": "partial",
        "report_answered": True,
        "hourly_reports": 0,
        "in_period": True,
    }
    assert (days[2]["sample_rate_hz"], days[2]["report_answered"]) == (None, False)
    assert ok(phone.http.get(f"{phone.path}/quality"))["days"][-1]["rejected_batches"] == 1


def test_log_summary_and_fhir_agree_on_hourly_reports_long_nights_and_a_new_zone(server):
    phone = server.new_phone(sex="male")
    phone.report("2025-03-13", 0)
    for day, hour in product((13, 16), (20, 21)):
        phone.report(None, 3, kind="hourly", ended_at=f"2025-03-{day}T{hour}:00Z")
    phone.report("2025-03-14", 2, started_at="2025-03-14T22:00Z", ended_at="2025-03-15T05:00Z")
    phone.report("2025-03-15", 12, started_at="2025-03-15T07:30Z", ended_at="2025-03-15T13:00Z")
    for day, drinks, binges in ((13, 6, 1), (14, 2, 0), (15, 12, 1), (16, 0, 0)):
        query = dict.fromkeys(DAYS, f"2025-03-{day}")
        summary = ok(phone.http.get(f"{phone.path}/drinking-log", params=query))["summary"]
        assert (round(sum(summary["by_hour"])), summary["binges"]) == (drinks, binges)
    ok(phone.http.patch(phone.path, json={"timezone": "America/Los_Angeles"}))
    query = {"patient": phone.participant["id"], "date": "2025-03-13"}
    found = ok(phone.http.get("/fhir/Observation", params=query))["entry"]
    assert [each["resource"]["valueQuantity"]["value"] for each in found] == [6]
