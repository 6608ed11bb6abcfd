"""The page that analyses a file as `swaylog analyze` does, and stores nothing."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import APIRouter, Request, Response

from gaitcore import (
    Baseline,
    ReadOptions,
    Recording,
    RecordingError,
    analyze,
    measure_walks,
    read_recording,
)
from gaitcore.features import MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.formats.unpacking import unpacks_within
from services.api.dependencies import TheStudy, Transaction
from services.api.pages.charts import recording_charts
from services.api.pages.data import Hints
from services.api.pages.forms import TheForm
from services.api.pages.rendering import render
from services.api.roles import AnyStaff
from services.study.infra.errors import InvalidError, RateLimitError

router = APIRouter(prefix="/studies/{study_id}/try")

MAX_UPLOAD_BYTES = 64 * 2**20
"""It also limits the unpacked size, since the analysis runs in the API's own process."""

_analysing = threading.Lock()


class TryOptions(Hints):
    task: TaskName = "passive"


@router.get("")
def view_try_a_file(request: Request, study: TheStudy, _: AnyStaff) -> Response:
    return render(request, "try", study=study, max_mib=MAX_UPLOAD_BYTES >> 20)


@router.post("/analyse")
def try_file(
    request: Request, study: TheStudy, _: AnyStaff, form: TheForm, work: Transaction
) -> Response:
    work.audit_targets.clear()  # this POST changes nothing, so it is not audited
    chosen, (name, content) = form.parsed(TryOptions), form.file("file")
    options = ReadOptions(chosen.units, chosen.time_unit, chosen.timezone or study.timezone)
    given = form.files("baseline")
    sober: list[MeasuredWalk] = []
    for other, walking in given:
        with _one_at_a_time(other):
            sober += measure_walks(_read(walking, options), task=chosen.task)
    with _one_at_a_time(name):
        recording = _read(content, options)
        analysis = analyze(recording, Baseline(sober, task=chosen.task))
    return render(
        request,
        "tried",
        study=study,
        name=name,
        analysis=analysis,
        start_s=recording.start_s,
        empty_baseline=bool(given) and not sober,
        charts=recording_charts(recording, analysis),
    )


@contextmanager
def _one_at_a_time(name: str) -> Iterator[None]:
    """Hold the lock that allows one analysis at a time, and name the file in any error."""
    if not _analysing.acquire(timeout=5):
        raise RateLimitError("Another file is being analysed. Try again in a moment.")
    try:
        yield
    except RecordingError as error:
        raise InvalidError(f"{name} cannot be used. {error}") from None
    finally:
        _analysing.release()


def _read(content: bytes, options: ReadOptions) -> Recording:
    if not unpacks_within(content, MAX_UPLOAD_BYTES):
        raise RecordingError(
            f"It unpacks to more than this page's {MAX_UPLOAD_BYTES >> 20} MiB."
            " The command `swaylog analyze` takes larger ones."
        )
    return read_recording(content, options)
