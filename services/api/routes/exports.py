"""Routes that export a study's tables and raw batches."""

from typing import Any

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from services.api import downloads
from services.api.dependencies import TheBackend, TheParticipant, TheStudy, Transaction
from services.api.roles import Manager
from services.api.schemas.fields import BINARY
from services.study.reporting.exports import raw, writing

router = APIRouter(tags=["Exports"], default_response_class=StreamingResponse)


def _responses_of(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": dict.fromkeys(media_types, BINARY)}}


@router.get("/studies/{study_id}/exports/raw", responses=_responses_of(downloads.ZIP))
def export_raw_batches(
    study: TheStudy, _: Manager, work: Transaction, backend: TheBackend
) -> StreamingResponse:
    """Download a zip of a study's batches as they were received, with a `manifest.csv`."""
    return downloads.raw_batches(backend, work, study)


@router.get("/participants/{participant_id}/exports/raw", responses=_responses_of(downloads.ZIP))
def export_participant_batches(
    participant: TheParticipant, _: Manager, backend: TheBackend
) -> StreamingResponse:
    """Download a zip of a participant's batches as they were received, with a `manifest.csv`."""
    name = f"raw-{participant.code}.zip"
    return downloads.stream(
        backend, name, downloads.ZIP, lambda stream_work: raw.raw_zip(stream_work, [participant])
    )


@router.get(
    "/studies/{study_id}/exports/{table}", responses=_responses_of(*writing.MEDIA_TYPES.values())
)
def export_table(
    study: TheStudy,
    _: Manager,
    table: downloads.TableName,
    work: Transaction,
    backend: TheBackend,
    form: downloads.TableFormat = "csv",
) -> StreamingResponse:
    """Download one of a study's tables. The table `dictionary` explains the others' columns."""
    return downloads.study_table(backend, work, study, table, form)
