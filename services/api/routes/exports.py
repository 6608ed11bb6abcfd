from collections.abc import Iterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from services.api.dependencies import TheBackend, TheParticipant, TheStudy, Transaction
from services.api.downloads import stream
from services.api.fields import BINARY
from services.api.roles import Manager
from services.study import audit
from services.study.backend import Work
from services.study.exports import catalog, raw, writing

router = APIRouter(tags=["Exports"], default_response_class=StreamingResponse)

_ZIP = "application/zip"


def _giving(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": dict.fromkeys(media_types, BINARY)}}


@router.get("/studies/{study_id}/exports/raw", responses=_giving(_ZIP))
def export_raw_batches(
    study: TheStudy, _: Manager, work: Transaction, backend: TheBackend
) -> StreamingResponse:
    """Every batch as it was received, with a `manifest.csv`."""
    audit.touch_everyone(work, study)
    return stream(
        backend, "raw.zip", _ZIP, lambda own: raw.raw_zip(own, catalog.everyone_in(own, study))
    )


@router.get("/participants/{participant_id}/exports/raw", responses=_giving(_ZIP))
def export_participant_batches(
    participant: TheParticipant, _: Manager, backend: TheBackend
) -> StreamingResponse:
    name = f"raw-{participant.code}.zip"
    return stream(backend, name, _ZIP, lambda own: raw.raw_zip(own, [participant]))


@router.get("/studies/{study_id}/exports/{table}", responses=_giving(*writing.MEDIA_TYPES.values()))
def export_table(
    study: TheStudy,
    _: Manager,
    table: catalog.Name | Literal["dictionary"],
    work: Transaction,
    backend: TheBackend,
    form: Annotated[writing.Format, Query(alias="format")] = "csv",
) -> StreamingResponse:
    """`dictionary` says what each column of the others means."""

    def write(own: Work) -> Iterator[bytes]:
        if table == "dictionary":
            return writing.write(form, catalog.DICTIONARY, catalog.dictionary())
        chosen = catalog.TABLES[table]
        return writing.write(form, chosen.columns, chosen.rows(own, study))

    if table != "dictionary":
        audit.touch_everyone(work, study)
    return stream(backend, f"{table}.{form}", writing.MEDIA_TYPES[form], write)
