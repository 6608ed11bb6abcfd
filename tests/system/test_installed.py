"""Swaylog as users install it: outside the checkout, and without the developers' packages."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gaitcore.simulation import simulate_walk
from tests.servers import Server
from tests.signals import as_csv
from tests.tables import table, with_an_effect

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed to a repository of its own."""
    folder = tmp_path_factory.mktemp("repository")
    listed = run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in [name for name in listed.splitlines() if (ROOT / name).exists()]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", *words, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_swaylog_serves_and_plots(source, repository, programs, tmp_path):
    pip, target = programs / "pip", f"git+{repository.as_uri()}"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, repository)
        (target,) = tmp_path.glob("swaylog-*.whl")
    run(pip, "uninstall", "--yes", "swaylog")
    run(pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", target)
    walk = tmp_path / "walk.csv"
    walk.write_bytes(as_csv(simulate_walk(20)))
    with Server(tmp_path / "data", program=programs / "swaylog") as server:
        phone = server.new_phone()
        phone.send(walk.read_bytes())
        assert [prediction["level"] for prediction in phone.predictions()] == ["sober"]
        for path in ("/docs", "/staff/sign-in", "/static/base.css", "/phone/sw.js"):
            assert server.admin.get(path).is_success
    (tmp_path / "study.csv").write_bytes(table(with_an_effect))
    evaluate = [programs / "swaylog", "evaluate", tmp_path / "study.csv", "--model"]
    assert "The report is in" in run(*evaluate, "linear", "--html", tmp_path / "report.html")
    assert b"[cnn]" in subprocess.run([*evaluate, "cnn"], capture_output=True).stderr
    assert "steady" in run(programs / "swaylog", "analyze", "--plot", "a.png", walk, cwd=tmp_path)
