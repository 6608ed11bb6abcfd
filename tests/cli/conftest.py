"""The files that the tests of the commands read."""

import pytest

from gaitcore.simulation import simulate_stillness, simulate_walk
from tests.signals import as_csv, dated


@pytest.fixture(scope="package")
def files(tmp_path_factory):
    """A folder of simulated recordings, and one file that is not a recording."""
    folder = tmp_path_factory.mktemp("files")
    contents = {
        "walk.csv": as_csv(simulate_walk(60)),
        "[red]$dated$.csv": as_csv(dated(simulate_walk(20))),
        "uneven.csv": as_csv(simulate_walk(60, unsteadiness=1, seed=1)),
        "usual.csv": as_csv(simulate_walk(90, unsteadiness=1, seed=2)),
        "still.csv": as_csv(simulate_stillness(30)),
        "letter.txt": b"Dear coordinator",
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return folder
