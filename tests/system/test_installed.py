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


def installed_files(venv):
    """Return the hash of each of Swaylog's files, apart from pip's note of where it came from."""
    (record,) = venv.glob("lib/*/site-packages/swaylog-*.dist-info/RECORD")
    return {line for line in record.read_text().splitlines() if "direct_url.json" not in line}


def test_a_git_url_installs_the_same_as_a_wheel_which_serves_and_plots(repository, tmp_path):
    venv, programs = tmp_path / "venv", tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    pip = [sys.executable, "-m", "pip", "--python", programs / "python"]
    run(*pip, "install", "--no-compile", "--no-deps", f"git+{repository.as_uri()}")
    from_git = installed_files(venv)
    run(*pip, "uninstall", "--yes", "swaylog")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, repository)
    (wheel,) = tmp_path.glob("swaylog-*.whl")
    run(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", wheel)
    assert installed_files(venv) == from_git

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
