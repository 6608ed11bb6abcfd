"""`swaylog analyze --out`, on downloads laid out as Beiwe's are."""

import signal
import subprocess
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

from gaitcore import read_recording
from gaitcore.analysis import measure
from gaitcore.person import Person
from gaitcore.simulation import simulate_stairs, simulate_stillness, simulate_walk
from gaitcore.timeline import ScoredWalks, pool
from services.cli.files.download.layout import Download, sensor_of
from services.cli.files.download.measuring import Found
from services.cli.files.download.people import Profile
from services.cli.files.download.scoring import choose_baseline
from services.cli.files.download.scratch import Block, Workspace, load, save
from services.cli.files.download.timelines import RollingTimeline
from services.cli.main import app
from services.study.infra.errors import InvalidError
from tests.downloads import of, run, write
from tests.servers import SWAYLOG, TIMEOUT_S, eventually, swaylog
from tests.signals import EVENING_S, analysed, as_csv, dated, one_after_another, walk_between_rests

HOUR_S, DAY_S = 3600, 86_400


def beiwe(rows, columns=(1, 2, 3)):
    lines = [
        f"{round(row[0] * 1000)},unknown," + ",".join(f"{row[c]:.4f}" for c in columns)
        for row in rows
    ]
    return "\n".join(["timestamp,accuracy,x,y,z", *lines]).encode()


def total(rows, column):
    return sum(float(row[column]) for row in rows)


def walk_at(start_s, seconds=60, **traits):
    return as_csv(dated(simulate_walk(seconds, **traits), start_s))


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    across = dated(walk_between_rests(60), EVENING_S - 23)  # it begins 3 s before the hour
    long = dated(walk_between_rests(600), EVENING_S - 320)
    turning = dated(simulate_walk(60), EVENING_S + 600)
    files = {
        "across/accelerometer/20.csv": beiwe(across[across[:, 0] < EVENING_S]),
        "across/accelerometer/21.csv": beiwe(across[across[:, 0] >= EVENING_S]),
        "across/accelerometer/again.csv": beiwe(across[500:3000]),
        "across/gps/21.csv": b"timestamp,latitude,longitude\n1741986000000,51.5,0.1\n",
        "across/magnetometer/21.csv": beiwe(turning),
        "across/accelerometer/damaged.csv": b"\x00\x01\x02",
        "long/walk.csv": as_csv(long),
        "together/walk.csv": as_csv(turning),
        "apart/accelerometer/21.csv": beiwe(turning),
        "apart/gyro/21.csv": beiwe(turning, (4, 5, 6)),
        "named/accelerometer/21.csv": beiwe(turning),
        "named/gyro/21.csv": beiwe(turning, (4, 5, 6)).replace(b"x,y,z", b"gx,gy,gz"),
        "worn/android_empatica_e4_acceleration/21.csv": beiwe(turning, (3, 2, 1)),
        "worn/android_phone_acceleration/21.csv": beiwe(turning),
        "study/a/accelerometer/21.csv": b"",
        "study/b/accelerometer/21.csv": b"",
        "without/accelerometer/21.csv": beiwe(turning),
        "stairs/up.csv": as_csv(dated(one_after_another(simulate_walk(40), simulate_stairs(30)))),
        "undated/a.csv": as_csv(simulate_walk(30)),
        "undated/a copy.csv": as_csv(simulate_walk(30)),
        "undated/b.csv": as_csv(simulate_walk(30, seed=1)),
        "=1+1/x;@sum.csv": walk_at(EVENING_S),
        "still/night.csv": as_csv(dated(simulate_stillness(30))),
        "readme.txt": b"Exported on Monday",
    }
    return run(tmp_path_factory.mktemp("download"), files)


def test_a_walk_across_two_files_and_their_overlap_counts_once_and_whole(tables):
    walks, whole = of(tables["walks"], "across"), analysed(walk_between_rests(60)[:, :4])
    assert total(walks, "seconds") == pytest.approx(whole.scored_seconds, abs=0.2)
    assert total(of(tables["summary"], "across"), "steps") == pytest.approx(110, abs=2)
    assert "cover the same time" in of(tables["summary"], "across")[0]["warnings"]
    assert "cover the same time" not in of(tables["summary"], "apart")[0]["warnings"]
    assert "too_short" not in [row["reason"] for row in of(tables["set_aside"], "across")]


def test_a_long_walk_across_the_hour_loses_and_repeats_nothing(tables):
    (summary,) = of(tables["summary"], "long")
    assert float(summary["walking_seconds"]) == pytest.approx(600, abs=1.5)
    assert int(summary["steps"]) == pytest.approx(1100, abs=4)


def test_files_that_cannot_be_used_are_listed_with_their_cause(tables):
    files = {row["file"]: (row["status"], row["cause"]) for row in tables["files"]}
    assert files["across/accelerometer/21.csv"] == ("read", "")
    assert files["across/accelerometer/damaged.csv"][0] == "unreadable"
    assert "not a recording" in files["across/accelerometer/damaged.csv"][1]
    for name in ("across/gps/21.csv", "across/magnetometer/21.csv", "readme.txt"):
        assert files[name][0] == "skipped"


def test_a_gyroscope_in_a_sibling_folder_is_used_as_if_in_the_same_file(tables):
    together, apart, named, without = (
        [(row["impairment"], row["reasons"]) for row in of(tables["walks"], person)]
        for person in ("together", "apart", "named", "without")
    )
    assert together == apart == named != without
    assert [row["sensors"] for row in of(tables["files"], "apart")] == [
        "accelerometer",
        "gyroscope",
    ]


def test_a_phone_is_preferred_to_a_wristband_over_the_same_time(tables):
    assert {row["file"] for row in of(tables["walks"], "worn")} == {
        "worn/android_phone_acceleration/21.csv"
    }


def test_a_folder_that_may_hold_several_people_is_named(tables):
    named = [row["person"] for row in tables["summary"] if "for one person" in row["warnings"]]
    assert named == ["study"]


def test_walking_that_is_set_aside_is_listed_with_its_reason(tables):
    assert "stairs" in [row["reason"] for row in of(tables["set_aside"], "stairs")]


def test_undated_recordings_stand_alone_but_a_copy_counts_once(tables):
    walks = of(tables["walks"], "undated")
    assert [(row["start"], row["start_s"]) for row in walks] == [("", "0.0")] * 2
    assert {row["file"] for row in of(tables["timeline"], "undated")} == {r["file"] for r in walks}


def test_no_walking_gives_no_estimate_and_says_so(tables):
    assert of(tables["timeline"], "still") == []
    assert "no estimate" in of(tables["summary"], "still")[0]["warnings"]


def test_no_cell_is_a_formula(tables):
    for name in ("walks", "files"):
        assert of(tables[name], "'=1+1")[0]["file"] == "'=1+1/x;'@sum.csv"


def test_sober_days_are_local_and_no_walk_is_compared_with_its_own_day(tmp_path):
    # In Tokyo the evening of the 14th in UTC is 06:00 on the 15th.
    odd = {"unsteadiness": 1}
    files = {
        f"{person}/{name}.csv": walk_at(EVENING_S + after_s, 90, seed=seed, **odd)
        for person in ("tokyo", "london", "by-file")
        for seed, (name, after_s) in enumerate([("first", 60), ("second", DAY_S + 60)])
    }
    people = "Person;Sober;Timezone\ntokyo;2025-03-15;Asia/Tokyo\nlondon;2025-03-15;\n"
    (tmp_path / "people.csv").write_text(people, encoding="utf-8-sig")
    words = ["--people", tmp_path / "people.csv", "--timezone", "Europe/London"]
    tables = run(tmp_path, files, *words, "--sober", "by-file/*.csv")

    def seen(person):
        rows = of(tables["walks"], person)
        return [*dict.fromkeys((row["day"], row["sober"], row["compared_with"]) for row in rows)]

    assert seen("tokyo") == [
        ("2025-03-15", "true", "reference"),
        ("2025-03-16", "false", "personal"),
    ]
    assert seen("london") == [
        ("2025-03-14", "false", "personal"),
        ("2025-03-15", "true", "reference"),
    ]
    assert [each[1:] for each in seen("by-file")] == [("true", "personal")] * 2
    (summary,) = of(tables["summary"], "by-file")
    assert int(summary["baseline_walks"]) == len(of(tables["walks"], "by-file"))
    point = of(tables["timeline"], "tokyo")[0]
    assert point["time"].startswith("2025-03-15T06:02")
    assert datetime.fromisoformat(point["time"]).timestamp() == pytest.approx(
        float(point["time_s"]), abs=0.002
    )


def test_a_baseline_keeps_at_most_200_walks_spread_over_all_the_days(tmp_path):
    walk = measure(read_recording(walk_at(EVENING_S, 20)), Person(), "passive").walks[0]
    workspace = Workspace("a", Profile(Person()), tmp_path)
    for day in range(8):
        save(Block(workspace, f"hour-{day}").walks_path, [Found(walk, "", True, str(day))] * 30)
    assert choose_baseline(workspace, [30] * 8) == 200
    days = [day for day, _ in load(workspace.baseline_path)]
    assert [days.count(str(day)) for day in range(8)] == pytest.approx([25] * 8, abs=1)


def test_a_timeline_pooled_bit_by_bit_is_the_same_as_one_pooled_at_once():
    rng = np.random.default_rng(0)
    starts_s = EVENING_S + np.cumsum(
        rng.choice([40, 2000, 9000, 200_000], 300, p=[0.5, 0.3, 0.19, 0.01])
    )
    walks = ScoredWalks.from_rows(
        (start_s, start_s + 30, 0, 0, 1, rng.normal(1, 2), *[None] * 6) for start_s in starts_s
    )
    rolling = RollingTimeline()
    points = [point for at in range(0, 300, 3) for point in rolling.add(walks[at : at + 3])]
    assert points
    points += rolling.finish()
    assert [point.time_s for point in points] == pool(walks).time_s.tolist()
    assert [p.impairment for p in points] == pytest.approx(pool(walks).impairment, abs=2e-4)


@pytest.mark.parametrize(
    ("path", "sensor"),
    [
        ("gps/walk.csv", "accelerometer"),  # a person's name says nothing
        ("a/light-shoes.csv", "accelerometer"),
        ("a/android_phone_acceleration/20250314_2100.csv.gz", "accelerometer"),
        ("a/android_phone_gyroscope/20250314_2100.csv.gz", "gyroscope"),
        ("a/android_phone_magnetic_field/20250314_2100.csv.gz", "other"),
        ("a/2025-03-14/Gravity.csv", "other"),
        ("a/W1/walk_no_gravity.csv", "accelerometer"),
        ("a/walk_lacm.csv", "accelerometer"),
        ("a/walk_gyrm.csv", "gyroscope"),
        ("a/GYR01.csv", "gyroscope"),
        ("a/monday_AngularVelocity.csv", "gyroscope"),
        ("a/walk_magm.csv", "other"),
        ("a/walk_grvm.csv", "other"),
        ("a/monday_magnetometer.csv", "other"),
        ("a/monday_RotationVector.csv", "other"),
        ("a/identifiers/2025-03-14 21_00_00+00_00.csv", "other"),
    ],
)
def test_a_path_tells_the_sensor(path, sensor):
    assert sensor_of(path) == sensor


@pytest.mark.parametrize(
    ("words", "people", "cause"),
    [
        (["in", "--sober", "2025-03-14"], "", "need a time zone"),
        (["in", "--sober", "14/03/2025"], "", "are written 2026-03-14"),
        (["in", "--sober", "monday*"], "", "matches no file"),
        (["in", "--json"], "", "--json cannot be used with --out"),
        (["in", "--baseline", "x.csv"], "", "use --sober"),
        (["in/a"], "", "one person's folder"),
        (["in/a/accelerometer"], "", "a subfolder for each person"),
        (["people.csv"], "", "Unpack a study's zip"),
        (["nowhere"], "", "No such file"),
        (["in", "--people", "people.csv"], "person\nb", "line 2: The download has no folder 'b'"),
        (["in", "--people", "people.csv"], "person,weight\na,70", "weight_kg"),
        (["in", "--people", "people.csv"], "person,height_cm\na,1.8", "from 90 to 260"),
    ],
)
def test_a_mistake_gets_one_plain_line_and_writes_nothing(
    tmp_path, monkeypatch, capsys, words, people, cause
):
    write(tmp_path, {"in/a/accelerometer/1.csv": b"", "people.csv": people.encode()})
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InvalidError) as refusal:
        app(["analyze", *words, "--out", "out"], standalone_mode=False)
    assert cause in str(refusal.value)
    assert "\n" not in str(refusal.value)
    assert capsys.readouterr() == ("", "")
    assert not (tmp_path / "out").exists()


def test_a_mistake_ends_the_command_with_status_1(tmp_path):
    result = swaylog("analyze", "nowhere", "--out", "out", cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)


def test_tables_inside_the_download_are_not_taken_for_a_person(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path, {"a/walk.csv": b"", "tables/walks.csv": b"old"}))
    assert Download(Path(), Path("tables")).people == ["a"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopping_leaves_no_process_and_keeps_the_earlier_tables(tmp_path, stop):
    write(tmp_path, {"in/a/0.csv": walk_at(EVENING_S, 300), "out/walks.csv": b"earlier"})
    for number in range(1, 2000):
        (tmp_path / f"in/a/{number}.csv").hardlink_to(tmp_path / "in/a/0.csv")
    command = [SWAYLOG, "analyze", "in", "--out", "out", "--jobs", "2"]
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=heeding) as process:
        eventually(lambda: any((tmp_path / "out").glob("*/people/*/*/*.piece")))
        workers = process.children()
        for each in [*workers, process] if stop == signal.SIGINT else [process]:
            each.send_signal(stop)  # a terminal sends Ctrl-C to them all
        assert b"Traceback" not in process.communicate(timeout=TIMEOUT_S)[1]
    assert len(workers) >= 2
    eventually(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    assert (tmp_path / "out/walks.csv").read_bytes() == b"earlier"
    if stop != signal.SIGKILL:
        assert [path.name for path in (tmp_path / "out").iterdir()] == ["walks.csv"]
