"""One simulated walk as each app exports it, with the time at which it should begin."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from gaitcore.simulation import simulate_walk
from tests.apps import BOOT_S, G, clock, funf_archive, funf_rows, text, workbook, zipped
from tests.signals import EVENING_S

ROWS = simulate_walk(8).round(4)
SAMPLES = [(row[0], row[1:4], row[4:]) for row in ROWS.tolist()]
PULL = ROWS[:, 1:4].mean(axis=0)


def in_g(values):
    """Convert from m/s² to g."""
    return np.divide(values, G).tolist()


def vector(values):
    """Name three values x, y and z."""
    return dict(zip("xyz", values, strict=True))


def phyphox(quantity, unit, sensor):
    """Write one of phyphox's CSV files. `sensor` is 1 for acceleration and 2 for rotation."""
    header = '"Time (s)",' + ",".join(f'"{quantity} {axis} ({unit})"' for axis in "xyz")
    return text(header, [(f"{s[0]:E}", *s[sensor]) for s in SAMPLES])


def ns(time_s):
    """Convert seconds into the walk to nanoseconds since 1970."""
    return int(EVENING_S) * 10**9 + round(time_s * 1e9)


STARTS = [
    ("event", "experiment time", "system time"),
    ("START", 0, EVENING_S),
    ("PAUSE", 8, EVENING_S + 8),
]
DATED, UNDATED = EVENING_S, 0

FILES = {
    "phyphox zip": (
        DATED,
        zipped(
            {
                "Accelerometer.csv": phyphox("Acceleration", "m/s^2", 1),
                "Linear Accelerometer.csv": phyphox("Linear Acceleration", "m/s^2", 2),
                "Gyroscope.csv": phyphox("Gyroscope", "rad/s", 2),
                "Magnetometer.csv": phyphox("Magnetic field", "µT", 2),
                "Location.csv": b"\xff\x00 never opened",
                "meta/time.csv": text(",".join(STARTS[0]), STARTS[1:]),
                "__MACOSX/._Accelerometer.csv": b"\x00",
            }
        ),
    ),
    "phyphox with decimal commas": (
        UNDATED,
        phyphox("Acceleration", "m/s^2", 1).replace(b",", b";").replace(b".", b","),
    ),
    "phyphox xlsx": (
        DATED,
        workbook(
            {
                "Gyroscope": [
                    ("Time (s)", "X (rad/s)", "Y (rad/s)", "Z (rad/s)"),
                    *((t, *g) for t, _, g in SAMPLES),
                ],
                "Accelerometer": [
                    ("Time (s)", "X (m/s^2)", "Y (m/s^2)", "Z (m/s^2)"),
                    *((t, *a) for t, a, _ in SAMPLES),
                ],
                "Metadata Time": STARTS,
            }
        ),
    ),
    "xlsx with a title and dates": (
        DATED,
        workbook(
            {
                "Walk": [
                    ("My walk",),
                    (),
                    ("Time", "AX", "AY", "AZ"),
                    *(
                        (datetime.fromisoformat("2025-03-14T21:00") + timedelta(seconds=t), *a)
                        for t, a, _ in SAMPLES
                    ),
                ]
            }
        ),
    ),
    "Physics Toolbox": (
        UNDATED,
        text(
            "time,gFx,gFy,gFz,ax,ay,az,wx,wy,wz,",
            [(t, *in_g(a), *(a - PULL), *g, "") for t, a, g in SAMPLES],
        ),
    ),
    "Physics Toolbox over midnight": (
        UNDATED,
        text(
            "time,gFx,gFy,gFz", [(clock(t - 4, "%H:%M:%S:%f", 3), *in_g(a)) for t, a, _ in SAMPLES]
        ),
    ),
    "MATLAB Mobile": (
        DATED,
        text("Timestamp,X,Y,Z", [(clock(t, "%d-%b-%Y %H:%M:%S.%f"), *a) for t, a, _ in SAMPLES]),
    ),
    "Beiwe": (
        DATED,
        text(
            "timestamp,UTC time,accuracy,x,y,z",
            [
                (ns(t) // 10**6, clock(t, "%Y-%m-%dT%H:%M:%S.%f"), "unknown", *in_g(a))
                for t, a, _ in SAMPLES
            ],
        ),
    ),
    "Funf CSV": (
        pytest.approx(DATED, abs=1),
        text(
            "id,timestamp,EVENT_TIMESTAMP,SENSOR_TYPE,X,Y,Z",
            [
                ("a", int(EVENING_S + t // 1 + 1), round((BOOT_S + t) * 1e9), 1, *a)
                for t, a, _ in SAMPLES
            ],
        ),
    ),
    "SensorLog": (
        DATED,
        text(
            "loggingTime(txt),loggingSample(N),locationTimestamp_since1970(s),locationHeadingX(µT),"
            "locationHeadingY(µT),locationHeadingZ(µT),accelerometerTimestamp_sinceReboot(s),"
            "accelerometerAccelerationX(G),accelerometerAccelerationY(G),accelerometerAccelerationZ(G),"
            "gyroRotationX(rad/s),gyroRotationY(rad/s),gyroRotationZ(rad/s)",
            [
                (
                    clock(t, "%Y-%m-%d %H:%M:%S.%f", -5) + " -0500",
                    1,
                    5,
                    "no",
                    "no",
                    "no",
                    BOOT_S + t,
                    *in_g(a),
                    *g,
                )
                for t, a, g in SAMPLES
            ],
        ),
    ),
    "AndroSensor": (
        DATED,
        text(
            "sep=;\nACCELEROMETER X (m/s²);ACCELEROMETER Y (m/s²);ACCELEROMETER Z (m/s²);GRAVITY X (m/s²);"
            "GRAVITY Y (m/s²);GRAVITY Z (m/s²);GYROSCOPE X (°/s);GYROSCOPE Y (°/s);GYROSCOPE Z (°/s);"
            "LOCATION Latitude : ;Time since start in ms ;YYYY-MO-DD HH-MI-SS_SSS",
            [
                (
                    *a,
                    *PULL,
                    *np.degrees(g),
                    "secret",
                    round(t * 1000) + 26,
                    clock(t, "%Y-%m-%d %H:%M:%S:%f"),
                )
                for t, a, g in SAMPLES
            ],
            ";",
        )
        .decode()
        .encode("cp1252"),
    ),
    "ResearchKit": (
        UNDATED,
        json.dumps(
            {"items": [{"timestamp": BOOT_S + t, **vector(in_g(a))} for t, a, _ in SAMPLES]}
        ).encode(),
    ),
    "ResearchKit device motion": (
        UNDATED,
        json.dumps(
            [
                {
                    "timestamp": BOOT_S + t,
                    "userAcceleration": vector(in_g(a - PULL)),
                    "gravity": vector(in_g(PULL)),
                    "rotationRate": vector(g),
                }
                for t, a, g in SAMPLES
            ]
        ).encode(),
    ),
    "Sensor Logger JSON": (
        DATED,
        json.dumps(
            [
                {"sensor": name, "time": str(ns(t)), **vector(map(str, values))}
                for t, a, g in SAMPLES
                for name, values in (
                    ("Magnetometer", g),
                    ("Accelerometer", a - PULL),
                    ("Gravity", PULL),
                    ("Gyroscope", g),
                )
            ]
            + [{"sensor": "Location", "time": "1", "latitude": "secret"}]
        ).encode(),
    ),
    "a row for each sensor": (
        DATED,
        text(
            "sensor,timestamp_ms,x,y,z",
            [
                (name, ns(t) // 10**6, *v)
                for t, a, g in SAMPLES
                for name, v in (("gyro", g), ("accelerometer", a))
            ],
        ),
    ),
    "names of its own": (
        UNDATED,
        text(
            "Z-axis [mg]\tY-axis [mg]\tX-axis [mg]\tElapsed time (us)",
            [(*np.multiply(in_g(a), 1000)[::-1], t * 1e6) for t, a, _ in SAMPLES],
            "\t",
        ),
    ),
    "nanoseconds since boot": (
        UNDATED,
        text("t,acc_x,acc_y,acc_z", [(round((BOOT_S + t) * 1e9), *a) for t, a, _ in SAMPLES]),
    ),
    "twelve-hour clock": (
        DATED,
        text(
            "DateTime,xAcc,yAcc,zAcc",
            [(clock(t, "%m/%d/%Y %I:%M:%S.%f") + " PM", *a) for t, a, _ in SAMPLES],
        ),
    ),
    "Funf archive": (DATED, funf_archive(funf_rows(ROWS, "0.5"))),
}
