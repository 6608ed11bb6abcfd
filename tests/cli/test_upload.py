import json

import pytest

from benchmarks.cluster import free_port
from tests.commands import invoke
from tests.servers import swaylog


@pytest.fixture
def upload(server, phone, files):
    env = {"SWAYLOG_URL": server.url, "SWAYLOG_TOKEN": phone.token}
    return lambda *words, run=invoke: run("upload", *words, env=env, cwd=files)


def test_each_files_outcome_is_told_and_a_bad_one_stops_no_other(upload, phone):
    result = upload("letter.txt", "missing.csv", "walk.csv", run=swaylog)
    assert result.returncode == 1
    assert "letter.txt: rejected. This is not a recording" in result.stdout
    assert "missing.csv: not sent" in result.stdout
    assert "walk.csv: processed, 60 s of walking" in result.stdout
    assert len(phone.predictions()) == 2


def test_options_reach_the_server_and_a_repeat_is_named(upload):
    words = ["--json", "--baseline", "--started-at", "2025-03-14T22:00:00+01:00", "walk.csv"]
    first, second = (json.loads(upload(*words).stdout) for _ in range(2))
    assert (first["baseline"], first["start"]) == (True, "2025-03-14T21:00:00Z")
    assert (first["repeat"], second["repeat"], second["id"]) == (False, True, first["id"])


def test_a_mistake_gets_one_plain_line(upload):
    mistakes = {
        "token is not valid": ["--token", "sway_guess"],
        "Cannot reach": ["--url", f"http://127.0.0.1:{free_port()}"],
        "is not a URL": ["--url", "127.0.0.1"],
        "takes one file": ["--started-at", "2025-03-14T21:00:00Z", "still.csv"],
    }
    for cause, words in mistakes.items():
        result = upload(*words, "walk.csv")
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert cause in result.stderr
