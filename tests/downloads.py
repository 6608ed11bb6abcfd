"""Run `swaylog analyze --out` on files that a test makes."""

import csv

from services.cli.files.download.output import COLUMNS
from tests.servers import swaylog


def write(folder, files):
    """Write files that are given as contents by path, and return the folder."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def run(folder, files, *words):
    """Analyse a download of the files. Returns the rows of each table."""
    result = swaylog("analyze", write(folder / "in", files), "--out", folder / "out", *words)
    assert result.returncode == 0, result.stderr
    assert {path.stem for path in (folder / "out").iterdir()} == set(COLUMNS)
    return {
        name: list(csv.DictReader((folder / "out" / f"{name}.csv").read_text().splitlines()))
        for name in COLUMNS
    }


def of(rows, person):
    """Return one person's rows of a table."""
    return [row for row in rows if row["person"] == person]
