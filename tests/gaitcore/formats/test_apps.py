"""Other apps' files, made here from one simulated walk, and real ones where they are at hand."""

import csv
import gzip
import tracemalloc
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcore import ReadOptions, RecordingError, analyze, read_recording
from gaitcore.formats import unpacking
from tests.app_files import (
    FILES,
    ROWS,
    SAMPLES,
    STARTS,
    in_g,
    phyphox,
)
from tests.apps import clock, text, zipped
from tests.signals import EVENING_S, as_csv


@pytest.mark.parametrize("name", FILES)
def test_each_apps_file_gives_the_same_samples_at_the_right_time(name):
    start_s, content = FILES[name]
    recording = read_recording(content)
    assert round(recording.start_s, 3) == start_s
    np.testing.assert_allclose(
        recording.accelerometer.time_s - recording.start_s, ROWS[:, 0], atol=1e-4
    )
    np.testing.assert_allclose(recording.accelerometer.xyz, ROWS[:, 1:4], atol=1e-6)
    assert (recording.gyroscope is not None) == (
        b"gyro" in content.lower()
        or name in ("phyphox xlsx", "Physics Toolbox", "ResearchKit device motion")
    )
    if recording.gyroscope:
        np.testing.assert_allclose(recording.gyroscope.xyz, ROWS[:, 4:], atol=1e-6)
    assert "secret" not in str(recording.warnings)


def test_phyphox_pauses_become_gaps():
    starts = [*STARTS[1:2], ("PAUSE", 4, EVENING_S + 4), ("START", 4, EVENING_S + 100)]
    files = {
        "Raw Data.csv": phyphox("Acceleration", "m/s^2", 1),
        "meta/time.csv": text(",".join(STARTS[0]), starts),
    }
    spans_s = read_recording(zipped(files)).accelerometer.spans_s - EVENING_S
    np.testing.assert_allclose(spans_s, [[0, 3.98], [100, 103.98]], atol=1e-4)


def test_clock_times_are_read_in_the_zone_given_also_when_the_clocks_go_back():
    local = [
        datetime.fromisoformat("2025-10-26T01:59:56") + timedelta(seconds=t, hours=-int(t >= 4))
        for t in ROWS[:, 0]
    ]
    content = text(
        "time,ax,ay,az",
        [
            (time.isoformat(" ", "milliseconds"), *a)
            for time, (_, a, _) in zip(local, SAMPLES, strict=True)
        ],
    )
    recording = read_recording(content, ReadOptions(timezone="Europe/London"))
    assert recording.start_s == datetime.fromisoformat("2025-10-26T00:59:56Z").timestamp()
    assert recording.end_s - recording.start_s == pytest.approx(7.98)
    assert "read as Europe/London" in recording.warnings[0]


def test_a_date_that_reads_both_ways_is_not_guessed():
    recording = read_recording(
        text("time,ax,ay,az", [(clock(t, "01/02/2025 %H:%M:%S.%f"), *a) for t, a, _ in SAMPLES])
    )
    assert not recording.is_dated
    assert "day or month first" in recording.warnings[0]


def test_times_that_read_both_ways_are_refused_until_the_option_settles_it():
    content = text("time,ax,ay,az", [(round((1700 + t) * 1e9), *a) for t, a, _ in SAMPLES])
    with pytest.raises(RecordingError, match=r"dates in ms.* or ns since .* time unit option"):
        read_recording(content)
    assert read_recording(content, ReadOptions(time_unit="ns")).seconds == pytest.approx(7.98)


def test_a_header_that_names_the_wrong_units_is_pointed_out_and_the_option_outranks_it():
    content = text("time,ax (m/s^2),ay (m/s^2),az (m/s^2)", [(t, *in_g(a)) for t, a, _ in SAMPLES])
    assert "give the units option" in read_recording(content).warnings[0]
    np.testing.assert_allclose(
        read_recording(content, ReadOptions(units="g")).accelerometer.xyz, ROWS[:, 1:4]
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (phyphox("Gyroscope", "rad/s", 2), "holds no accelerometer"),
        (text("Time (s),X (µT),Y (µT),Z (µT)", ROWS[:, :4]), "No columns are named as an acc"),
        (text("MagneticField_Timestamp,X,Y,Z", ROWS[:, :4]), "No columns are named as an acc"),
        (text("AngularVelocity_Timestamp,X,Y,Z", ROWS[:, :4]), "holds no accelerometer"),
        (
            text("timestamp,SENSOR_TYPE,X,Y,Z", [(t, 4, *g) for t, _, g in SAMPLES]),
            "only a gyroscope's",
        ),
        (
            text("time;z;y;x", [("1,68235E+18", "2,29956E+16", "-3,1E+16", "2E+16")] * 99, ";"),
            "spreadsheet",
        ),
        (b"MATLAB 5.0 MAT-file" + bytes(200), "Export CSV"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook is damaged"),
    ],
    ids=["gyroscope", "µT", "magnetic", "angular", "by type", "ruined", "mat", "xls"],
)
def test_another_sensor_is_never_taken_for_the_accelerometer(content, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(content)


def test_a_file_over_the_limits_is_refused_without_filling_the_memory(monkeypatch):
    monkeypatch.setattr(unpacking, "_MAX_SINGLE_PASS_BYTES", 2**20)
    monkeypatch.setattr(unpacking, "MAX_ROWS", 5_000_000)
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 100 * 2**20)
    rows, spaces = gzip.compress(b"0,0,0,9.8\n" * 10**5) * 60, gzip.compress(b" " * 2**20) * 120
    cells = '<c r="A1"><v>1</v></c><c r="XFD1048576"><v>1</v></c>'
    far_apart = zipped({"[Content_Types].xml": "", "xl/s.xml": cells})
    tracemalloc.start()
    try:
        for content, cause in ((rows, "5,000,000 rows"), (spaces, "100 MiB"), (far_apart, "cells")):
            with pytest.raises(RecordingError, match=cause):
                read_recording(content)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


def test_a_large_file_within_the_limits_is_read_whole(monkeypatch):
    monkeypatch.setattr(unpacking, "_MAX_SINGLE_PASS_BYTES", 1000)
    for content in (gzip.compress(as_csv(ROWS)), zipped({"walk.csv": as_csv(ROWS)})):
        assert len(read_recording(content).accelerometer.time_s) == len(ROWS)


EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 30),
        st.binary(max_size=6)
        | st.sampled_from([b'"', b"\n", b",", b"1e308", b"-", b":", b"null", b"{}", b"9" * 12]),
    ),
    max_size=4,
)


def damaged(content, edits):
    for place, removed, added in edits:
        at = int(place**3 * len(content))
        content = (
            content[:at] + added + content[at + (len(added) if b"\0" in content else removed) :]
        )
    return content


@settings(max_examples=300)
@given(st.sampled_from(sorted(FILES)), EDITS)
def test_any_damaged_file_is_refused_or_gives_a_sane_result(name, edits):
    with suppress(RecordingError):
        analysis = analyze(read_recording(damaged(FILES[name][1], edits)))
        assert analysis.walking_seconds <= analysis.seconds + 0.02


def test_every_real_export_gives_what_its_index_expects(recordings):
    folder = recordings.parent / "exports"
    lines = list(csv.DictReader((folder / "index.csv").read_text().splitlines()))
    assert {line["expect"] for line in lines} == {"walking", "still", "read", "refused"}
    for line in lines:
        try:
            analysis = analyze(read_recording((folder / line["file"]).read_bytes()))
        except RecordingError:
            assert line["expect"] == "refused", line["file"]
            continue
        found = "walking" if analysis.walking_seconds >= 5 else "still"
        assert line["expect"] in ("read", found), line["file"]
        assert analysis.steps == pytest.approx(int(line["steps"] or analysis.steps), rel=0.12)
