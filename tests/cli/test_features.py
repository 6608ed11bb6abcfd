import csv

import pytest

from gaitcore.features import FEATURE_NAMES
from tests.commands import invoke
from tests.servers import swaylog


def rows(result):
    return list(csv.DictReader(result.stdout.splitlines()))


def test_there_is_a_row_for_each_window_of_walking(files):
    table = rows(swaylog("features", "walk.csv", cwd=files))
    assert list(table[0]) == ["start", *FEATURE_NAMES]
    assert len(table) == 20
    assert [float(row["cadence_per_min"]) for row in table] == pytest.approx([110] * 20, abs=3)


def test_a_baseline_normalises_and_the_person_is_added_when_given(files):
    words = ["--baseline", "walk.csv", "--sex", "male", "--height-cm", "190", "walk.csv"]
    first = rows(invoke("features", *words, cwd=files))[0]
    assert float(first["cadence_per_min"]) == pytest.approx(1, abs=0.03)
    assert (first["sex"], first["height_cm"], "weight_kg" in first) == ("1", "190", False)


def test_no_walking_gives_the_header_and_a_bad_file_its_cause(files):
    still, letter = (invoke("features", name, cwd=files) for name in ("still.csv", "letter.txt"))
    assert (still.returncode, still.stdout.count("\n")) == (0, 1)
    assert "no walking" in still.stderr
    assert (letter.returncode, letter.stdout) == (1, "")
    assert "not a recording" in letter.stderr
