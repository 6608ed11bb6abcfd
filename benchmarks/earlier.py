"""Run a benchmark on an earlier commit's code. git supplies it, so this needs the history."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]


@contextmanager
def code_of(commit: str) -> Iterator[Path]:
    """Unpack a commit into a temporary folder, which can stand in `PYTHONPATH`."""
    with tempfile.TemporaryDirectory(prefix="swaylog-earlier-") as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        Path(folder, "migrations").rename(Path(folder, "swaylog_migrations"))  # as installed
        yield Path(folder)
