"""`swaylog features`: print a recording's features as CSV."""

import csv
import sys

import numpy as np

from gaitcore import RecordingError
from gaitcore.analysis import measure
from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.person import Person
from services.cli.files.baselines import read_baseline
from services.cli.files.recordings import RecordingReader
from services.cli.terminal import Progress, printable
from services.study.infra.errors import InvalidError


def write_features(
    reader: RecordingReader, name: str, sober: list[str], task: TaskName, person: Person
) -> None:
    """Print a row of CSV for each window of walking, and any warnings to standard error."""
    progress = Progress(len(sober) + 1)
    baseline, notes = read_baseline(reader, sober, task, progress, person)
    try:
        with progress.file(name) as stage:
            stage("reading")
            recording = reader.read(name)
            stage("measuring walks")
            walks, _, warnings = measure(recording, person, task)
    except RecordingError as error:
        raise InvalidError(printable(f"{name}: {error}")) from None
    given = {key: value for key, value in person.features.items() if getattr(person, key)}
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["start", *TASKS[task].names, *given])
    for walk in walks:
        rows = baseline.compare(walk).normalised if sober else walk.features
        for start_s, row in zip(walk.window_starts_s, rows, strict=True):
            cells = ("" if np.isnan(value) else f"{value:.6g}" for value in (*row, *given.values()))
            table.writerow([f"{start_s:.2f}", *cells])
    none = [] if walks else ["There is no walking that can be scored, so there are no rows."]
    for warning in (*recording.warnings, *warnings, *notes, *none):
        print(f"Warning: {printable(warning)}", file=sys.stderr)
