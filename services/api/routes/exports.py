from typing import Any

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from services.api import downloads
from services.api.dependencies import TheBackend, TheParticipant, TheStudy, Transaction
from services.api.roles import Manager
from services.api.schemas.fields import BINARY
from services.study.reporting.exports import raw, writing

router = APIRouter(tags=["Exports"], default_response_class=StreamingResponse)


def _giving(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": dict.fromkeys(media_types, BINARY)}}


@router.get("/studies/{study_id}/exports/raw", responses=_giving(downloads.ZIP))
def export_raw_batches(
    study: TheStudy, _: Manager, work: Transaction, backend: TheBackend
) -> StreamingResponse:
    """Every batch as it was received, with a `manifest.csv`."""
    return downloads.raw_batches(backend, work, study)


@router.get("/participants/{participant_id}/exports/raw", responses=_giving(downloads.ZIP))
def export_participant_batches(
    participant: TheParticipant, _: Manager, backend: TheBackend
) -> StreamingResponse:
    name = f"raw-{participant.code}.zip"
    return downloads.stream(
        backend, name, downloads.ZIP, lambda own: raw.raw_zip(own, [participant])
    )


@router.get("/studies/{study_id}/exports/{table}", responses=_giving(*writing.MEDIA_TYPES.values()))
def export_table(
    study: TheStudy,
    _: Manager,
    table: downloads.TableName,
    work: Transaction,
    backend: TheBackend,
    form: downloads.TableFormat = "csv",
) -> StreamingResponse:
    """`dictionary` says what each column of the others means."""
    return downloads.study_table(backend, work, study, table, form)
