"""Read the sober walks that the `--baseline` option names."""

from gaitcore import Baseline, RecordingError, measure_walks
from gaitcore.features import MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.person import Person
from services.cli.files.recordings import RecordingReader
from services.cli.terminal import Progress, printable
from services.study.infra.errors import InvalidError


def read_baseline(
    reader: RecordingReader,
    files: list[str],
    task: TaskName,
    progress: Progress,
    person: Person | None = None,
) -> tuple[Baseline, list[str]]:
    """Build a baseline from files of sober walking. Returns it, and warnings about the files."""
    walks: dict[bytes, MeasuredWalk] = {}
    notes = []
    for name in files:
        try:
            with progress.file(name) as stage:
                stage("reading the baseline")
                found = measure_walks(reader.read(name), person, task)
        except RecordingError as error:
            raise InvalidError(printable(f"The baseline {name} cannot be used. {error}")) from None
        walks |= {walk.features.tobytes(): walk for walk in found}  # a file given twice counts once
        if not found:
            notes.append(f"The baseline {name} holds no walking, so it was not used.")
    return Baseline(list(walks.values()), task=task), notes
