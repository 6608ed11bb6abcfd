"""The layouts of research platforms and wearables, written around one simulated walk."""

import csv
import gzip
import io
import json
import zipfile
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcore import ReadOptions, RecordingError, analyze, read_recording
from gaitcore.signals.faults import faults_in
from gaitcore.simulation import simulate_walk

START_S = datetime(2025, 3, 4, 21, tzinfo=UTC).timestamp()
ROWS = simulate_walk(8)[:, :4] + [START_S, 0, 0, 0]
G = 9.80665


def clock(time_s, form):
    return datetime.fromtimestamp(round(time_s, 3), UTC).strftime(form)[:-3]


def table(head, line, scale=1, rows=ROWS):
    lines = (line(t, *(round(v / scale, 4) for v in xyz)) for t, *xyz in rows.tolist())
    return "\n".join([*filter(None, [head]), *lines]).encode()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return content.getvalue()


def hourly(rows):
    return table(
        "timestamp,accuracy,x,y,z",
        lambda t, x, y, z: f"{t * 1e3:.0f},unknown,{x},{y},{z}",
        rows=rows,
    )


def vectors(rows):
    return [dict(zip("xyz", row[1:], strict=True)) for row in rows.tolist()]


def aware(device, rows):
    return table("", lambda t, x, y, z: f"{t * 1e3:.0f},{device},{x},{y},{z},3,", rows=rows)


AWARE = b"timestamp,device_id,double_values_0,double_values_1,double_values_2,accuracy,label\n"
ACTIGRAPH = (
    "--- ActiGraph date format M/d/yyyy at 50 Hz ---\nStart Time 21:00:00\nStart Date 3/4/2025\n"
)
AXES = "Accelerometer X,Accelerometer Y,Accelerometer Z"
ISO = "%Y-%m-%d %H:%M:%S.%f"
GRAVITY = ROWS[:, 1:].mean(axis=0)
CARP = [
    {"sensorStartTime": round(t * 1e6), "data": {"__type": "dk.cachet.carp.acceleration", **xyz}}
    for t, xyz in zip(ROWS[:, 0], vectors(ROWS), strict=True)
]


def device_motion(row):
    parts = {"motion": row[1:] - GRAVITY, "gravity": GRAVITY, "rotation": row[1:] / 9}
    data = {name: dict(zip("xyz", xyz / G, strict=True)) for name, xyz in parts.items()}
    return {"timestamp": round(row[0] * 1e3), "sensor": "lamp.accelerometer.motion", "data": data}


def wrist_motion(row):
    axes = {f"acceleration{axis}": str(v / G) for axis, v in zip("XYZ", row[1:], strict=True)}
    return {"sensor": "WristMotion", "time": f"{row[0] * 1e3:.0f}000000", **axes}


FILES = {
    "AWARE's tables": zipped(
        {
            "accelerometer.csv": AWARE + aware("a", ROWS),
            "rotation.csv": AWARE + aware("a", ROWS * [1, 0.1, 0.1, 0.1]),
        }
    ),
    "Beiwe with surveys": zipped(
        {
            "p1/accelerometer/2025-03-04 21_00_00+00_00.csv": hourly(ROWS),
            "p1/survey_answers/5a3f/2025-03-04 21_00_00+00_00.csv": b"question id,answer\n1,2",
        }
    ),
    "RADAR-base by month, beside a wristband": zipped(
        {
            "u/android_empatica_e4_acceleration/202503/20250304_2100.csv": hourly(
                ROWS * [1, 2, 2, 2]
            ),
            "u/android_phone_acceleration/202503/20250304_2100.csv": hourly(ROWS),
        }
    ),
    "mindLAMP's device motion": json.dumps({"data": list(map(device_motion, ROWS))}).encode(),
    "mindLAMP with no sensor's name": json.dumps(
        {
            "data": [
                {"timestamp": each["sensorStartTime"] // 1000, **xyz}
                for each, xyz in zip(CARP, vectors(ROWS), strict=True)
            ]
        }
    ).encode(),
    "CARP in lines": "\n".join(map(json.dumps, CARP)).encode(),
    "CARP cut short": json.dumps([*CARP, CARP[0]]).encode()[:-30],
    "CARP in two files": zipped({"1.json": json.dumps(CARP[:99]), "2.json": json.dumps(CARP[99:])}),
    "a watch in JSON": json.dumps(list(map(wrist_motion, ROWS))).encode(),
    "ActiGraph with no header": table(ACTIGRAPH + "---", lambda _, x, y, z: f"{x},{y},{z}", G),
    "ActiGraph with numbered axes": table(
        f"{ACTIGRAPH}Axis1,Axis2,Axis3", lambda _, x, y, z: f"{x},{y},{z}", G
    ),
    "Empatica with a date": table(
        ",".join(["2025-03-04 21:00:00"] * 3) + "\n50,50,50",
        lambda _, x, y, z: f"{x},{y},{z}",
        G / 64,
    ),
    "no header, from a spreadsheet": table(
        "Walk;;;;\n",
        lambda t, x, y, z: f'"{clock(t, ISO)}";' + f"{x};{y};{z};".replace(".", ","),
        G,
    ),
    "a spreadsheet's days": table("", lambda t, x, y, z: f"{t / 86400 + 25569},{x},{y},{z}", G),
    "MATLAB's days": table("", lambda t, x, y, z: f"{t / 86400 + 719529},{x},{y},{z}", G),
    "the date apart": table(
        "Date,Time,X,Y,Z", lambda t, x, y, z: f"{clock(t, '%F,%T.%f')},{x},{y},{z}"
    ),
    "a filter's rate first": table(
        f"Filter: 20 Hz\nSampling rate (Hz): 50\nStart: {START_S}\nx,y,z",
        lambda _, x, y, z: f"{x},{y},{z}",
    ),
    "times from a start": table(
        "Start time: 2025-03-04 21:00:00\ntime,x,y,z",
        lambda t, x, y, z: f"{t - START_S:.2f},{x},{y},{z}",
    ),
    "mHealth in m/s²": table(
        "HEADER_TIME_STAMP," + ",".join(f"{a}_ACCELATION_METERS_PER_SECOND_SQUARED" for a in "XYZ"),
        lambda t, x, y, z: f"{clock(t, ISO)},{x},{y},{z}",
    ),
    "Shimmer with a label": table(
        "S_TimestampSync_Unix_CAL,S_Accel_WR_X_CAL,S_Accel_WR_Y_CAL,S_Accel_WR_Z_CAL,label",
        lambda t, x, y, z: f"{t * 1e3:.0f},{x},{y},{z},walk",
    ),
    "AWARE": AWARE + aware("a", ROWS),
    "AWARE, a new phone": AWARE + aware("a", ROWS) + b"\n" + aware("b", ROWS[:1] + 1e4),
    "RADAR-base": table(
        "key.userId,key.sourceId,value.time,value.timeReceived,value.x,value.y,value.z",
        lambda t, x, y, z: f"u,s,{t:.3f},{t + 0.05:.3f},{x},{y},{z}",
        G,
    ),
    "Beiwe": zipped(
        {
            "p1/accelerometer/2025-03-04 21_00_00+00_00.csv": hourly(ROWS[200:]),
            "p1/accelerometer/2025-03-04 20_00_00+00_00.csv.gz": gzip.compress(hourly(ROWS[:200])),
            "p1/magnetometer/2025-03-04 21_00_00+00_00.csv": hourly(ROWS * [1, 5, 5, 5]),
        }
    ),
    "a watch": zipped(
        {
            "WristMotion.csv": table(
                "time,accelerationX,accelerationY,accelerationZ",
                lambda t, x, y, z: f"{t * 1e3:.0f}000000,{x},{y},{z}",
                G,
            )
        }
    ),
    "mindLAMP": json.dumps(
        {
            "data": [
                {"timestamp": round(t * 1e3), "sensor": "lamp.accelerometer", "data": xyz}
                for t, xyz in zip(ROWS[::-1, 0], vectors(ROWS[::-1]), strict=True)
            ]
        }
    ).encode(),
    "CARP": json.dumps(
        [
            {
                "carp_header": {"data_format": {"name": name}},
                "carp_body": {
                    "data": [
                        {"timestamp": clock(t, ISO) + "Z", **xyz}
                        for t, xyz in zip(rows[:, 0], vectors(rows), strict=True)
                    ]
                },
            }
            for name, rows in (("magnetometer", ROWS * [1, 5, 5, 5]), ("accelerometer", ROWS))
        ]
    ).encode(),
    "arrays under one time": json.dumps(
        {
            "IMU": [
                {"Timestamp": round(part[0, 0] * 1e3), "ArrayAcc": vectors(part)}
                for part in np.split(ROWS, 50)
            ]
        }
    ).encode(),
    "ActiGraph": table(ACTIGRAPH + AXES, lambda _, x, y, z: f"{x},{y},{z}", G),
    "ActiGraph with times": table(
        f"{ACTIGRAPH}Timestamp,{AXES}",
        lambda t, x, y, z: f"{clock(t, '3/4/%Y %H:%M:%S.%f')},{x},{y},{z}",
        G,
    ),
    "GENEActiv": table(
        "Device Type,GENEActiv\0\0\0\nTime Zone,GMT -04\n",
        lambda t, x, y, z: f"{clock(t - 4 * 3600, '%Y-%m-%d %H:%M:%S:%f')},{x},{y},{z},0,0,30.3",
        G,
    ),
    "no header": table("", lambda t, x, y, z: f"{clock(t, ISO)},{x},{y},{z}", G),
    "Empatica": zipped(
        {
            "ACC.csv": table(
                f"{START_S}, {START_S}, {START_S}\n50.0, 50.0, 50.0",
                lambda _, x, y, z: f"{x},{y},{z}",
                G / 64,
            ),
            "EDA.csv": b"1551453301.0\n4.0\n0.1\n",
        }
    ),
    "Shimmer": table(
        '"sep=;"\nS_01_Timestamp_Unix_CAL;S_01_Accel_LN_X_CAL;S_01_Accel_LN_Y_CAL;S_01_Accel_LN_Z_CAL;\n'
        "ms;m/(s^2);m/(s^2);m/(s^2);",
        lambda t, x, y, z: f"{t * 1e3:.0f};{x};{y};{z};",
    ),
    "Polar": table(
        "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]",
        lambda t, x, y, z: f"{clock(t, ISO)};{(t - START_S + 6e8) * 1e3:.0f}000000;{x};{y};{z}",
        G / 1000,
    ),
    "a zone's name": table(
        "time,x,y,z", lambda t, x, y, z: f"{clock(t + 3600, ISO)}+0100 [Europe/Paris],{x},{y},{z}"
    ),
    "mixed units": table(
        "time,ax,ay,az", lambda t, x, y, z: f"{t * (1 if t > START_S + 3 else 1e3):.3f},{x},{y},{z}"
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_the_samples_at_their_own_times_and_in_their_units(name):
    found = read_recording(FILES[name])
    np.testing.assert_allclose(found.accelerometer.time_s, ROWS[:, 0], rtol=0, atol=0.002)
    np.testing.assert_allclose(found.accelerometer.xyz, ROWS[:, 1:], atol=0.002)
    worn = name.startswith(("a watch", "ActiGraph", "GENEActiv", "Empatica"))
    assert any("validated at the wrist" in each for each in found.warnings) == worn
    assert faults_in(found.warnings) == []


def test_days_as_numbers_are_in_the_zone_that_is_given():
    found = read_recording(FILES["a spreadsheet's days"], ReadOptions(timezone="Asia/Tokyo"))
    assert found.start_s == pytest.approx(START_S - 9 * 3600, abs=0.002, rel=0)


def test_json_that_is_cut_short_says_so():
    assert any("cut short" in each for each in read_recording(FILES["CARP cut short"]).warnings)


def test_two_phones_in_one_table_are_not_merged():
    found = read_recording(AWARE + aware("b", ROWS[:300] + 0.007) + b"\n" + aware("a", ROWS))
    np.testing.assert_allclose(found.accelerometer.xyz, ROWS[:, 1:], atol=0.002)
    assert faults_in(found.warnings) == ["two_devices"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"log.bin": b"\x1e", "info.txt": b""}), "ActiGraph.*ActiLife"),
        (b"Device Identity\r\n", "GENEActiv.*Export CSV"),
        (b"MD\xfc\x03\0\0", "Axivity.*OmGui"),
        (b"\x01\x02\0\0\0\0\0\x03", "some binary file"),
        (
            table("timestamp,ax,ay,az", lambda t, *_: f"{(t - START_S) * 50:.0f},1,2,3"),
            "sample numbers",
        ),
        (AWARE + aware("a", ROWS + np.outer(np.arange(400), [1e5, 0, 0, 0])), "too slow"),
        (zipped({f"{who}/accelerometer/2025.csv": hourly(ROWS) for who in "ab"}), "several people"),
        (b"subject,time,x,y,z\n1,0,1,2,3\n2,0,1,2,3", "2 people, by its subject column"),
        (b"Epoch Period (hh:mm:ss) 00:01:00\nAxis1,Axis2,Axis3\n9,8,7", "activity counts"),
        (table("when,up,side,ahead", lambda *row: ",".join(map(str, row))), "No columns are named"),
        (table("", lambda _, x, y, z: f"{x},{y},{z}"), "no time column"),
        (b"SQLite format 3\0CREATE TABLE accelerometer (double_values_0)", "AWARE.*as CSV"),
        (b"\x28\xb5\x2f\xfd\x01\x02\x03\x04", "Unpack"),
        (zipped({"left.cwa": b"MD"}), "Unpack"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_is_named(content, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(content)


@settings(max_examples=100)
@given(st.sampled_from(list(FILES)), st.data())
def test_any_damaged_file_is_refused_or_gives_a_sane_result(name, data):
    content = FILES[name]
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, 300) | st.integers(0, len(content)))
        junk = data.draw(
            st.binary(max_size=3) | st.sampled_from([b",", b"\n", b"0", b"9" * 30, b"_"])
        )
        content = content[:at] + junk + content[at + data.draw(st.integers(0, 40)) :]
    with suppress(RecordingError):
        samples = read_recording(content).accelerometer
        assert (np.diff(samples.time_s) > 0).all()
        assert np.isfinite(samples.xyz).all()


def test_every_real_input_gives_what_its_index_expects(recordings):
    folder = recordings.parent / "inputs"

    def analysed(name):
        return analyze(read_recording((folder / name).read_bytes()))

    # The index only asks that these are not flagged. They are too slow, or have one axis.
    unusable = {"signal/held-5hz.csv", "signal/held-2hz.csv", "formats/same-axes.csv"}
    index = csv.DictReader((folder / "index.csv").read_text().splitlines())
    rows = [row for row in index if row["expect"]]
    assert len(rows) > 40
    for row in rows:
        if row["expect"] in ("refused", "named") or row["file"] in unusable:
            with pytest.raises(RecordingError):
                analysed(row["file"])
            continue
        found = analysed(row["file"])
        if row["expect"] in ("same", "unflagged"):
            assert {each.estimate.level for each in found.predictions} == {"sober"}, row["file"]
        if row["expect"] == "walking":
            assert found.walking_seconds >= 5, row["file"]
        if row["clean"]:
            assert found.steps == pytest.approx(analysed(row["clean"]).steps, rel=0.05), row["file"]


def test_gravity_is_added_row_by_row_where_the_clock_restarts():
    rows = np.column_stack([(ROWS[:, 0] - START_S) % 4, ROWS[:, 1:] / 2, ROWS[:, 1:] * 0])
    rows[:200, 4], rows[200:, 5] = G, G
    rows[:, 1:4] -= rows[:, 1:4].mean(axis=0)
    lines = [
        "time,linaccx,linaccy,linaccz,gravityx,gravityy,gravityz",
        *(",".join(map(str, row)) for row in rows),
    ]
    found = read_recording("\n".join(lines).encode())
    np.testing.assert_allclose(found.accelerometer.xyz, rows[:, 1:4] + rows[:, 4:])


@pytest.mark.parametrize(
    ("header", "style", "newline"),
    [
        ("time ax ay az", "%.18e", "\n"),
        ("Time (s)  X (m/s^2)  Y (m/s^2)  Z (m/s^2)", "%9.4f", " \r\n"),
    ],
)
def test_columns_may_be_separated_by_spaces_as_numpy_and_matlab_save_them(header, style, newline):
    rows, file = simulate_walk(10)[:, :4], io.BytesIO()
    np.savetxt(file, rows, style, newline=newline, header=header)
    read = read_recording(file.getvalue()).accelerometer
    np.testing.assert_allclose(np.column_stack([read.time_s, read.xyz]), rows, atol=1e-4)


@pytest.mark.parametrize("row", ["2025-03-14 20:00:%05.2f,%.4f,%.4f,%.4f", "%.2f %.4f %.4f %.4f"])
def test_blank_lines_at_the_end_say_nothing_about_what_separates_the_columns(row):
    rows, file = simulate_walk(10)[:, :4], io.BytesIO()
    np.savetxt(file, rows, row, header="time,x,y,z" if "," in row else "time x y z", comments="")
    read = read_recording(file.getvalue() + b"\n" * 20).accelerometer
    since_start = read.time_s - read.time_s[0]
    np.testing.assert_allclose(np.column_stack([since_start, read.xyz]), rows, atol=1e-4)
