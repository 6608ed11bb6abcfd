import os
import re
import shlex
import signal
import subprocess
import time
from pathlib import Path

import psycopg
import pytest

from gaitcore.simulation import simulate_walk
from services.cli.service.postgres import running_url
from tests.servers import (
    SWAYLOG,
    TIMEOUT_S,
    Server,
    alive,
    client,
    eventually,
    need_program,
    running,
    swaylog,
)
from tests.signals import as_csv, dated

README = Path(__file__).parents[2] / "README.md"
WALK = as_csv(dated(simulate_walk(20)))


def follow_the_readme(server, recording):
    """Run the README's lines as they stand, but for the three variables at their head."""
    need_program("curl")
    script = re.search(r"## Send a recording\n.*?```sh\n(.*?)```", README.read_text(), re.DOTALL)[1]
    given = {"URL": server.url, "DATA": str(server.folder), "FILE": str(recording)}
    script, replaced = re.subn(r"^(URL|DATA|FILE)=.*\n", "", script, flags=re.MULTILINE)
    assert replaced == 3
    env = {**os.environ, **given, "no_proxy": "127.0.0.1"}
    return subprocess.run(["bash", "-ec", script], env=env, capture_output=True, text=True).stdout


def test_the_readmes_lines_turn_a_simulated_walk_into_predictions(server, tmp_path):
    (tmp_path / "walk.csv").write_bytes(as_csv(simulate_walk(60)))
    assert follow_the_readme(server, tmp_path / "walk.csv").count('"level": "sober"') == 2


def test_the_readmes_lines_turn_a_real_recording_into_predictions(server, recordings):
    output = follow_the_readme(server, recordings / "oxford05-walk-frontpocket-1.csv.gz")
    steps = [int(count) for count in re.findall(r'"steps": (\d+)', output)]
    assert sum(steps) == pytest.approx(303, rel=0.03)  # counted by foot switches


def test_ctrl_c_while_the_database_starts_stops_everything(tmp_path):
    with running(SWAYLOG, "serve", "--data-dir", tmp_path, "--port", 0) as process:
        while not (tmp_path / "postgres").exists():
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT_S) == 0
    eventually(lambda: not (tmp_path / "postgres" / "postmaster.pid").exists())


def test_parts_that_die_are_started_again_and_a_kill_of_serve_leaves_none_behind(tmp_path):
    with Server(tmp_path / "data") as server:
        phone = server.new_phone()
        for child in [each for each in server.descendants if each.ppid() == server.process.pid]:
            child.send_signal(signal.SIGQUIT if "postgres" in child.name() else signal.SIGKILL)
        eventually(lambda: server.output.count("Starting it again") >= 4)
        phone.http = client(server.url, phone.token)
        eventually(lambda: phone.post(WALK).is_success)
        assert len(eventually(phone.predictions)) == 1
        family = server.descendants
        server.stop(signal.SIGKILL)
    eventually(lambda: not alive(family))
    assert swaylog("token", "create", "--data-dir", server.folder).stdout.startswith("sway_")


def test_several_api_processes_share_a_port_and_their_metrics(tmp_path):
    program = tmp_path / "swaylog"
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(SWAYLOG)} "$@" --api-processes 2\n')
    program.chmod(0o755)

    def apis():
        return [each for each in alive(server.descendants) if "--socket-fd" in each.cmdline()]

    def is_answered_and_counted(total):
        """Ask on a new connection, and wait until the metrics have seen `total` such requests."""
        line = f'_count{{operation="list_studies",status="200"}} {total}.0\n'
        with client(server.url) as http:
            http.headers = server.admin.headers
            assert http.get("/v1/studies").is_success
            return eventually(lambda: line in http.get("/metrics").text)

    with Server(tmp_path / "data", program=program, env={"SWAYLOG_WORKERS": "4"}) as server:
        first, second = apis()
        first.suspend()
        try:
            assert is_answered_and_counted(1)
        finally:
            first.resume()
        second.kill()
        assert is_answered_and_counted(2)
        eventually(lambda: "The API stopped" in server.output and len(apis()) == 2)
        first.kill()
        assert is_answered_and_counted(3)
        with psycopg.connect(running_url(server.folder)) as connection:
            assert int(connection.execute("SHOW max_connections").fetchone()[0]) > 100
        family = server.descendants
        assert server.stop() == 0
    assert not alive(family)
    assert not (server.folder / "api-processes").exists()


def test_a_busy_port_or_folder_gets_a_plain_message(server, tmp_path):
    port = server.admin.base_url.port
    (tmp_path / "file").touch()
    cases = {
        f"Port {port} is already in use": ["--port", port, "--data-dir", tmp_path / "new"],
        "in use by another Swaylog": ["--port", 0, "--data-dir", server.folder],
        "as the data folder": ["--port", 0, "--data-dir", tmp_path / "file"],
    }
    for cause, words in cases.items():
        result = swaylog("serve", *words)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert cause in result.stderr
    assert not (tmp_path / "new").exists()
    assert server.admin.get("/readyz").is_success
