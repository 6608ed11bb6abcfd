import json

import pytest

from gaitcore.simulation import simulate_stairs, simulate_walk
from services.cli import terminal
from tests.commands import invoke
from tests.servers import swaylog
from tests.signals import as_csv, one_after_another


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_json_has_a_line_for_each_file_in_order_and_fails_at_the_end(files):
    names = ["letter.txt", "./walk.csv", "missing.csv", "still.csv"]
    result = invoke("analyze", "--json", *names, cwd=files)
    letter, walk, missing, still = lines(result)
    assert result.returncode == 1
    assert [line["file"] for line in lines(result)] == names
    assert set(letter) == set(missing) == {"file", "error"}
    assert (walk["seconds"], walk["walking_seconds"], walk["level"]) == (59.98, 59.98, "sober")
    assert (
        walk["steps"] == sum(p["steps"] for p in walk["predictions"]) == pytest.approx(110, abs=1)
    )
    assert (still["impairment"], still["level"], still["predictions"]) == (None, None, [])


def test_a_dated_recording_gives_iso_times(files):
    (result,) = lines(invoke("analyze", "--json", "[red]$dated$.csv", cwd=files))
    assert result["predictions"][0]["start"] == "2025-03-14T21:00:00.000Z"


def test_a_baseline_changes_the_verdict_and_one_without_walking_is_named(files):
    (alone,) = lines(invoke("analyze", "--json", "uneven.csv", cwd=files))
    sober = ["--baseline", "usual.csv", "--baseline", "still.csv"]
    (known,) = lines(invoke("analyze", "--json", *sober, "uneven.csv", cwd=files))
    assert (alone["level"], known["level"]) == ("drunk", "sober")
    assert known["warnings"] == ["The baseline still.csv holds no walking, so it was not used."]


def test_the_table_speaks_of_steadiness_and_shows_names_as_text(files):
    result = swaylog("analyze", "uneven.csv", "[red]$dated$.csv", "still.csv", cwd=files)
    assert (result.returncode, result.stderr) == (0, "")
    for words in (
        "steps: very unsteady",
        "[red]$dated$.csv",
        "21:00:00",
        "no estimate",
        "fit to drive",
    ):
        assert words in result.stdout
    assert "drunk" not in result.stdout


def test_the_plot_shows_each_file(files, tmp_path):
    plot = tmp_path / "walks.svg"
    result = invoke("analyze", "--plot", plot, "[red]$dated$.csv", "still.csv", cwd=files)
    assert result.returncode == 0
    for words in ("[red]$dated$.csv", "Scored: 20 s", "No scored walking, so no estimate"):
        assert words in plot.read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--baseline", "letter.txt", "walk.csv"], "baseline letter.txt cannot be used"),
        (["--plot", "walk.csv", "still.csv"], ".png, .svg or .pdf"),
        (["--plot", "nowhere/walk.png", "walk.csv"], "no folder nowhere"),
    ],
)
def test_a_mistake_gets_one_plain_line(files, words, cause):
    result = invoke("analyze", *words, cwd=files)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert cause in result.stderr


def test_long_work_reports_progress_apart_from_the_results(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_QUIET_S", 0)
    with terminal.Progress(2).file("night\x1b.csv") as stage:
        stage("reading")
    assert tuple(capsys.readouterr()) == ("", "[1/2] night?.csv: reading\n")


def test_stairs_are_named_as_set_aside_and_the_rest_is_pooled(tmp_path):
    rows = one_after_another(simulate_walk(40), simulate_stairs(30, seed=902))
    (tmp_path / "stairs.csv").write_bytes(as_csv(rows))
    (result,) = lines(invoke("analyze", "--json", "stairs.csv", cwd=tmp_path))
    (stairs,) = result["set_aside"]
    assert (stairs["reason"], stairs["start"]) == ("stairs", pytest.approx(40, abs=5))
    assert result["walking_seconds"] > 68
    assert {point["level"] for point in result["timeline"]} == {"sober"}
    assert ": stairs." in invoke("analyze", "stairs.csv", cwd=tmp_path).stdout
