"""The `--baseline` option."""

from gaitcore import Baseline, RecordingError, measure_walks
from gaitcore.features import MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.person import Person
from services.cli.sources import Sources
from services.cli.terminal import Progress, printable
from services.study.infra.errors import InvalidError


def read_baseline(
    sources: Sources,
    files: list[str],
    task: TaskName,
    progress: Progress,
    person: Person | None = None,
) -> tuple[Baseline, list[str]]:
    """The baseline, and warnings about its files."""
    walks: dict[bytes, MeasuredWalk] = {}
    notes = []
    for name in files:
        try:
            with progress.file(name) as stage:
                stage("reading the baseline")
                found = measure_walks(sources.read(name), person, task)
        except RecordingError as error:
            raise InvalidError(printable(f"The baseline {name} cannot be used. {error}")) from None
        walks |= {walk.features.tobytes(): walk for walk in found}  # a file given twice counts once
        if not found:
            notes.append(f"The baseline {name} holds no walking, so it was not used.")
    return Baseline(list(walks.values()), task=task), notes
