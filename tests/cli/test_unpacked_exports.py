"""`swaylog analyze --out` on apps' exports that were unpacked, and on other sensors' files."""

import numpy as np
import pytest

from gaitcore import RecordingError
from gaitcore.simulation import simulate_walk
from services.cli.files.recordings import RecordingReader
from tests.apps import text, zipped
from tests.downloads import of, run
from tests.signals import EVENING_S, as_csv

ROWS = simulate_walk(30).round(4)
T, A, W = ROWS[:, 0], ROWS[:, 1:4], ROWS[:, 4:]
GRAVITY = np.tile(A.mean(axis=0), (len(T), 1))


def table(xyz, start_s=0, header="time,x,y,z"):
    return text(header, np.column_stack([T + start_s, xyz]).tolist())


EXPORTS = {
    "phyphox": {
        "Raw Data.csv": table(A, header="Time (s),Acceleration x,Acceleration y,Acceleration z"),
        "Gyroscope.csv": table(W),
        "meta/time.csv": text("event,experiment time,system time", [("START", 0, EVENING_S)]),
    },
    "sensor-logger": {
        "Accelerometer.csv": table(A - GRAVITY, EVENING_S),
        "Gravity.csv": table(GRAVITY, EVENING_S),
        "Gyroscope.csv": table(W, EVENING_S),
    },
    "kinetics": {
        f"walk_{name}.csv": table(xyz)
        for name, xyz in {"accm": A, "lacm": A - GRAVITY, "gyrm": W, "magm": A * 1.5}.items()
    },
}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    files = {
        "others/monday_gyr.csv": table(W * 5),
        "others/tuesday_mag.csv": table(A),
        "maggie/mag walks.csv": as_csv(ROWS),
        "twice/walk_acc.csv": table(A),
        "twice/walk_accelerometer.csv": table(A[::-1]),
    }
    for app, export in EXPORTS.items():
        files |= {f"{app}/walk/{name}": content for name, content in export.items()}
        files[f"{app}.zipped/walk.zip"] = zipped(export)
    return run(tmp_path_factory.mktemp("exports"), files, "--jobs", "1")


@pytest.mark.parametrize("app", EXPORTS)
def test_an_unpacked_export_gives_what_its_zip_gives(tables, app):
    unpacked, packed = (
        [(row["start"], row["steps"], row["impairment"]) for row in of(tables["walks"], person)]
        for person in (app, f"{app}.zipped")
    )
    assert unpacked == packed != []
    files = of(tables["files"], app)
    assert len(files) == len(EXPORTS[app])
    assert [row["sensors"] for row in files if row["sensors"]] == ["accelerometer gyroscope"]


def test_files_named_after_other_sensors_are_not_scored(tables):
    assert [row["status"] for row in of(tables["files"], "others")] == ["unreadable", "skipped"]
    assert of(tables["walks"], "others") == []


def test_columns_that_name_the_accelerometer_outrank_a_word_of_the_name(tables):
    assert of(tables["files"], "maggie")[0]["status"] == "read"


def test_files_that_make_no_single_recording_are_read_one_by_one(tables):
    assert [row["sensors"] for row in of(tables["files"], "twice")] == ["accelerometer"] * 2


def test_a_single_file_named_after_the_gyroscope_is_refused_unless_it_holds_gravity(tmp_path):
    (path := tmp_path / "walk_gyr.csv").write_bytes(table(W))
    with pytest.raises(RecordingError, match="named after another sensor"):
        RecordingReader().read(str(path))
    path.write_bytes(table(A))
    assert RecordingReader().read(str(path)).has_gravity
