"""Which PostgreSQL a data folder is made and opened with."""

import os
import shutil
import sys
from pathlib import Path

import psutil
import psycopg
import pytest

from services.cli.service import postgres_programs
from services.cli.service.postgres import embedded_postgres
from services.cli.service.postgres_programs import WHEEL_FOLDERS, find_programs
from services.study.infra.errors import SetupError
from services.study.upkeep.installation import migrate
from tests.commands import invoke
from tests.released.store import FOLDERS
from tests.servers import swaylog


def stand_in(folder, version, programs=("postgres", "initdb")):
    """Make a folder of programs that tell their version, and fail at anything else."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in programs:
        script = f'#!/bin/sh\n[ "$1" = --version ] && echo "{name} (PostgreSQL) {version}"\n'
        (folder / name).write_text(script)
        (folder / name).chmod(0o755)
    return folder


@pytest.fixture
def machine(monkeypatch):
    """The folders in which the machine's own PostgreSQL is looked for. There are none at first."""
    monkeypatch.setattr(postgres_programs, "_machines_folders", lambda: folders)
    return (folders := [])


def ask(url, query):
    with psycopg.connect(url) as connection:
        return connection.execute(query).fetchone()[0]


@pytest.mark.skipif(
    not (os.environ.get("CI") and Path("/etc/debian_version").exists()), reason="only in CI"
)
def test_ci_runs_on_debians_postgresql(new_database):
    folder = ask(new_database(), "SELECT setting FROM pg_config WHERE name = 'BINDIR'")
    assert folder.startswith("/usr/lib/postgresql/")


def test_the_path_comes_first_then_the_newest_package_then_conda(tmp_path, monkeypatch):
    packaged = ["usr/lib/postgresql/17", "usr/lib/postgresql/9.6", "opt/homebrew/opt/postgresql@16"]
    expected = [tmp_path / name / "bin" for name in ("own", *packaged, "conda")]
    for folder in expected:
        folder.mkdir(parents=True)
    monkeypatch.setenv("PATH", f".::{expected[0]}")
    monkeypatch.setenv("CONDA_PREFIX", str(tmp_path / "conda"))
    found = postgres_programs._machines_folders(tmp_path)
    assert found[:6] == [*expected, Path(sys.prefix, "bin")]


def test_what_is_old_incomplete_or_unfinished_is_passed_over(machine, tmp_path):
    machine += [
        stand_in(tmp_path / "old", "13.9"),
        stand_in(tmp_path / "older", "9.6.24"),
        stand_in(tmp_path / "client", "17.2", ["initdb", "psql"]),
        stand_in(tmp_path / "half", "17.2", ["postgres"]),
        stand_in(stand_in(tmp_path / "mixed", "17.2"), "15.1", ["initdb"]),
        stand_in(tmp_path / "beta", "19beta1"),
        tmp_path / "missing",
        good := stand_in(tmp_path / "good", "14.11 (Debian 14.11-1)"),
    ]
    assert [each.folder for each in find_programs(None)] == [good, *WHEEL_FOLDERS.values()]
    assert [each.folder for each in find_programs(None, 16)] == [WHEEL_FOLDERS[16]]


def test_the_setting_comes_first_unless_the_folder_needs_another_version(machine, tmp_path, capsys):
    machine.append(stand_in(tmp_path / "own", "17.2"))
    chosen = stand_in(tmp_path / "chosen", "15.3")
    assert [str(each) for each in find_programs(chosen)] == [f"PostgreSQL 15.3, in {chosen}"]
    assert [each.folder for each in find_programs(chosen, 17)] == machine
    assert "It has PostgreSQL 15, and the data folder needs 17" in capsys.readouterr().err


def test_a_wrong_setting_is_refused_with_its_cause(tmp_path):
    (stand_in(tmp_path / "locked", "16.1") / "initdb").chmod(0o644)
    causes = {
        tmp_path / "missing": "there is no",
        stand_in(tmp_path / "client", "16.1", ["psql"]): "there is no",
        tmp_path / "client" / "psql": "Name the folder",
        stand_in(tmp_path / "old", "13.9"): "needs 14 or newer",
        tmp_path / "locked": "initdb --version` fails",
    }
    for folder, cause in causes.items():
        with pytest.raises(SetupError, match=f"SWAYLOG_POSTGRES_BIN is not valid: .*{cause}"):
            next(find_programs(folder))


@pytest.mark.parametrize(
    ("version", "message"),
    [("17\n", "apt install postgresql-17"), ("", "is damaged"), (None, "Cannot read")],
)
def test_a_folder_that_cannot_be_opened_is_left_as_it_is(machine, tmp_path, version, message):
    (cluster := tmp_path / "postgres").mkdir()
    if version is not None:
        (cluster / "PG_VERSION").write_text(version)
    before = list(cluster.iterdir())
    with pytest.raises(SetupError, match=message), embedded_postgres(tmp_path):
        pass
    assert list(cluster.iterdir()) == before


def test_the_wheel_stands_in_for_a_broken_installation_and_keeps_its_folder(
    machine, tmp_path, monkeypatch
):
    monkeypatch.setenv("LC_ALL", "xx_XX.UTF-8")
    monkeypatch.setenv("TZ", "US/Eastern")
    machine.append(stand_in(tmp_path / "broken", "16.1"))
    with embedded_postgres(tmp_path) as (url, _):
        assert ask(url, "SELECT 'B' < 'a'")
        assert ask(url, "SHOW log_timezone") == "UTC"
    machine.append(WHEEL_FOLDERS[18])
    with embedded_postgres(tmp_path, connections=150) as (url, server):
        assert ask(url, "SHOW server_version").startswith("16.")
        assert ask(url, "SHOW max_connections") == "150"
    assert str(server.programs).endswith("included with Swaylog")
    assert f"Swaylog starts {server.programs}" in (tmp_path / "postgres.log").read_text()


def test_a_backup_moves_a_study_to_a_newer_major_version_and_back(tmp_path):
    backup, listed = FOLDERS[-1] / "backup.tar", []
    for major in (18, 16):
        (folder := tmp_path / str(major)).mkdir()
        shutil.copy(FOLDERS[-1] / "master-key", folder)
        env = {"SWAYLOG_POSTGRES_BIN": str(WHEEL_FOLDERS[major])}
        restored = invoke("restore", backup, "--data-dir", folder, env=env)
        assert restored.returncode == 0, restored.stderr
        assert (folder / "postgres" / "PG_VERSION").read_text() == f"{major}\n"
        with embedded_postgres(folder) as (url, _):
            listed.append(ask(url, "SELECT array_agg(p::text ORDER BY id) FROM predictions p"))
        if major == 18:
            backup = tmp_path / "backup.tar"
            assert swaylog("backup", backup, "--data-dir", folder).returncode == 0
    assert listed[0]
    assert listed[0] == listed[1]


def test_a_server_that_is_too_old_is_refused_before_any_migration(backend, monkeypatch):
    with backend.engine.connect() as connection:
        monkeypatch.setattr(connection.dialect, "server_version_info", (13, 9))
        with pytest.raises(SetupError, match=r"PostgreSQL 13\. Swaylog needs 14"):
            migrate(connection, "0001")


def test_postgresql_is_given_none_of_the_secrets(tmp_path, monkeypatch):
    for name in ("SWAYLOG_MASTER_KEY", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "a secret")
    with embedded_postgres(tmp_path) as (_, server):
        given = psutil.Process(server.pid).environ()
    assert given["TZ"] == "UTC"
    assert "a secret" not in given.values()
