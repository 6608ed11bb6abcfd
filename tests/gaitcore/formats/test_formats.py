import gzip
import json
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcore import RecordingError, analyze, read_recording
from gaitcore.formats import unpacking
from gaitcore.simulation import simulate_walk
from tests.signals import as_csv, as_json

ROWS = simulate_walk(8).round(4)
CSV = as_csv(ROWS)
TEXT = CSV.decode()
HEADER, *LINES = TEXT.splitlines()


def reordered():
    return "\n".join(",".join(["note", *line.split(",")[::-1]]) for line in TEXT.splitlines())


SAME = {
    "csv": CSV,
    "json": as_json(ROWS),
    "milliseconds from zero": as_csv(ROWS * [1000, 1, 1, 1, 1, 1, 1]),
    "gzipped csv": gzip.compress(CSV),
    "gzipped json": gzip.compress(as_json(ROWS)),
    "gzip in two members": gzip.compress(CSV[:999]) + gzip.compress(CSV[999:]),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "json in utf-16": as_json(ROWS).decode().encode("utf-16"),
    "windows line ends": CSV.replace(b"\n", b"\r\n"),
    "old mac line ends": CSV.replace(b"\n", b"\r"),
    "tabs": CSV.replace(b",", b"\t"),
    "decimal commas": CSV.replace(b",", b";").replace(b".", b","),
    "spaces": CSV.replace(b",", b" , "),
    "capitals": CSV.upper(),
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in [HEADER, *LINES]).encode(),
    "other columns, in another order": reordered().encode(),
    "a title in a legacy code page": "Café, Zürich\n\n".encode("cp1252") + CSV,
    "numpy's header": b"# " + CSV,
    "empty lines": CSV.replace(b"\n", b"\n\n"),
    "a comma after each row": "\n".join([HEADER, *(line + "," for line in LINES)]).encode(),
    "the header again": "\n".join([HEADER, *LINES[:99], HEADER, *LINES[99:]]).encode(),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_of_saving_gives_the_same_samples(content):
    recording = read_recording(content)
    np.testing.assert_allclose(recording.accelerometer.time_s, ROWS[:, 0])
    np.testing.assert_allclose(recording.accelerometer.xyz, ROWS[:, 1:4])
    np.testing.assert_allclose(recording.gyroscope.xyz, ROWS[:, 4:])


@pytest.mark.parametrize("write", [as_csv, as_json])
def test_the_gyroscope_is_optional(write):
    recording = read_recording(write(ROWS[:, :4]))
    assert recording.gyroscope is None
    assert recording.warnings == ()


def test_a_json_gyroscope_has_its_own_times():
    batch = json.loads(as_json(ROWS))
    batch["gyroscope"] = {name: values[1::2] for name, values in batch["gyroscope"].items()}
    recording = read_recording(json.dumps(batch).encode())
    np.testing.assert_allclose(recording.gyroscope.time_s, ROWS[1::2, 0])
    assert len(recording.accelerometer.time_s) == len(ROWS)


def test_a_csv_row_may_hold_one_sensor():
    cells = [line.split(",") for line in LINES]
    lines = [f"{','.join(c[:4])},,,\n{c[0]},,,,{','.join(c[4:])}" for c in cells]
    recording = read_recording("\n".join([HEADER, *lines]).encode())
    assert len(recording.accelerometer.time_s) == len(recording.gyroscope.time_s) == len(ROWS)
    assert recording.warnings == ()


def test_broken_rows_are_dropped_and_counted():
    lines = [HEADER, *LINES[:10], "0.2,oops,1,1,0,0,0", *LINES[11:-1], LINES[-1][:12]]
    recording = read_recording("\n".join(lines).encode())
    assert len(recording.accelerometer.time_s) == 398
    assert "Dropped 1 of 400 rows" in recording.warnings[0]
    assert "Dropped 1 of 399 accelerometer samples with a missing" in recording.warnings[1]


def test_json_may_hold_nulls_and_nans():
    batch = json.loads(as_json(ROWS[:, :4]))
    batch["accelerometer"]["x"][:2] = [None, float("nan")]
    assert len(read_recording(json.dumps(batch).encode()).accelerometer.time_s) == 398


def test_a_gzip_file_cut_short_gives_what_it_holds():
    packed = gzip.compress(CSV)
    recording = read_recording(packed[: len(packed) * 3 // 4])
    assert 5 < recording.seconds < 7
    assert "cut short" in recording.warnings[0]


REFUSED = {
    "empty": (b"", "the file is empty"),
    "prose": (b"Dear coordinator,\nmy phone broke.", "not a recording"),
    "picture": (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a recording"),
    "no time": (b"ax,ay,az\n0,0,9.8\n", "no time column"),
    "no az": (b"time,ax,ay\n0,0,9.8\n", "no az column"),
    "two of a column": (b"time,ax,ay,az,ax\n0,0,0,9.8,0\n", "more than one column named ax"),
    "no rows": (b"time,ax,ay,az\n\n", "header but no rows"),
    "one row": (b"time,ax,ay,az\n0,0,0,9.8\n", "too short"),
    "words for times": (b"time,ax,ay,az\nnoon,0,0,9.8\n", "time column .* such as 'noon'"),
    "minus signs behind": (re.sub(rb"-([\d.]+)", rb"\1-", CSV), "not plain numbers"),
    "commas twice over": (CSV.replace(b".", b","), "decimal commas"),
    "2 Hz": (as_csv(ROWS[::25]), "too slow for gait: its sample rate is 2 Hz"),
    "two samples years apart": (b"time,ax,ay,az\n1.6e9,0,0,9.8\n1.7e9,0,0,9.8\n", "limit is 90"),
    "thousandths of g": (as_csv(ROWS[:, :4] * [1, 100, 100, 100]), "units are unknown"),
    "damaged gzip": (gzip.compress(CSV)[:-8] + bytes(8), "gzip file is damaged"),
    "other json": (b'{"hello": 1}', "no accelerometer"),
    "a json list": (b"[1, 2]", "not a recording"),
    "json cut short": (as_json(ROWS)[:500], "JSON is broken"),
    "deep json": (b'{"a":' + b"[" * 100_000, "more than 32 deep"),
    "json without times": (b'{"accelerometer": {"x": [], "y": [], "z": []}}', "no time column"),
    "uneven json": (
        b'{"accelerometer": {"time": [0, 1], "x": [0], "y": [0], "z": [0]}}',
        "time has 2, x has 1",
    ),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_used_is_refused_with_its_cause(content, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(content)


def test_unpacking_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(RecordingError, match="more than 1 MiB"):
        read_recording(gzip.compress(CSV * 100))


@settings(max_examples=150)
@given(
    st.sampled_from([CSV, as_json(ROWS), gzip.compress(CSV), TEXT.encode("utf-16")]),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 40),
            st.binary(max_size=6) | st.sampled_from([b'"', b"\n", b",", b"1e308", b"-", b"nan"]),
        ),
        max_size=5,
    ),
)
def test_a_damaged_file_is_refused_or_gives_a_sane_result(content, edits):
    for place, removed, added in edits:
        at = int(place**3 * len(content))
        content = content[:at] + added + content[at + removed :]
    with suppress(RecordingError):
        analysis = analyze(read_recording(content))
        assert analysis.walking_seconds <= analysis.seconds + 0.02
        assert all(0 <= p.estimate.impairment <= 1 for p in analysis.predictions)
