"""Files that look like something else, and could be misread in silence."""

import numpy as np
import pytest

from gaitcore import RecordingError, read_recording
from gaitcore.simulation import simulate_walk
from tests.apps import clock, text, zipped
from tests.signals import EVENING_S

ROWS = simulate_walk(8).round(4)
T, A, W = ROWS[:, 0], ROWS[:, 1:4], ROWS[:, 4:]
PULL = np.tile(A.mean(axis=0).round(2), (len(T), 1))
PHYPHOX = "Time (s)," + ",".join(f"Acceleration {axis} (m/s^2)" for axis in "xyz")


def table(header, times, *values):
    return text(header, [(t, *row) for t, row in zip(times, np.hstack(values), strict=True)])


def export(**tables):
    return zipped({f"{name}.csv": content for name, content in tables.items()})


def one_stray(times):
    return [*times[:200], "00:00:00.000", *times[200:]]


SAME = {
    "phyphox's gravity and orientation": export(
        **{"Linear Acceleration": table("Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)", T, A - PULL)},
        Gravity=table(PHYPHOX, T, PULL),
        Orientation=table("Time (s),x,y,z", T, W),
    ),
    "renamed files": export(
        P01_accel_2=table("time,x,y,z", T, A), P01_angvel_2=table("time,x,y,z", T, W)
    ),
    "sensors by type": text(
        "time,type,x,y,z",
        [(t, "accelerometer", *a) for t, a in zip(T, A, strict=True)]
        + [(t, "TYPE_GYROSCOPE", *w) for t, w in zip(T, W, strict=True)],
    ),
    "activities by type": table("time,type,x,y,z", [f"{t},4" for t in T], A),
    "unmarked degrees": table("time,ax,ay,az,gx,gy,gz", T, A, np.degrees(W)),
    "thousands": table("time (ms),ax,ay,az", [f'"{round(t * 1000):,}"' for t in T], A),
    "dates rounded by a spreadsheet": table(
        "time,seconds_elapsed,x,y,z", [f"1.6789{7 + (t > 4)}E+18,{t}" for t in T], A
    ),
    "dates to the minute": table(
        "datetime,seconds_elapsed,x,y,z", [f"{clock(t + 56, '%F %H:%M:00.000')},{t}" for t in T], A
    ),
    "a stray midnight": table(
        "time,ax,ay,az", one_stray([clock(t, "%T.%f") for t in T]), np.insert(A, 200, 1, axis=0)
    ),
    "one o'clock": table("time,ax,ay,az", [clock(t - 4, "%I:%M:%S.%f", 4) for t in T], A),
    "a title in brackets": b"[Walk 1]\n" + table("time,ax,ay,az", T, A),
    "a legacy code page": table(PHYPHOX.replace("Accele", "Accélé"), T, A)
    .decode()
    .encode("cp1252"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_they_give_the_samples_that_were_recorded(content):
    recording = read_recording(content)
    np.testing.assert_allclose(recording.accelerometer.time_s - recording.start_s, T, atol=1e-4)
    np.testing.assert_allclose(recording.accelerometer.xyz, A, atol=1e-6)
    np.testing.assert_allclose(recording.gyroscope.xyz if recording.gyroscope else W, W)


@pytest.mark.parametrize("month", ["Mär", "mars", "March"])
def test_a_month_in_another_language_is_read(month):
    content = table("Timestamp,X,Y,Z", [clock(t, f"%d-{month}-%Y %T.%f") for t in T], A)
    assert read_recording(content).start_s == EVENING_S


def test_a_guess_at_the_sensor_and_a_gravity_cut_short_are_named():
    assert "name no sensor" in read_recording(table("time,x,y,z", T, W)).warnings[-1]
    short = export(
        Accelerometer=table("time,x,y,z", T, A - PULL), Gravity=table(PHYPHOX, T[:30], PULL[:30])
    )
    assert "gravity was left out" in read_recording(short).warnings[0]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (table("time,az,ay,ax", T + 60, A), "another order"),
        (table("time,ax,ay,az", T, -A), "again"),
    ],
    ids=["reordered", "restarted"],
)
def test_files_pasted_together_are_refused_if_they_clash(second, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(table("time,ax,ay,az", T, A) + b"\n" + second)
