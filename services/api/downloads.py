"""Replies that are files. The API and the staff's pages both serve them."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from fastapi import Query, Response
from fastapi.responses import StreamingResponse

from services.api.streaming import TransactionStream, Write
from services.study.access import audit
from services.study.estimates import models
from services.study.infra.backend import Backend, UnitOfWork
from services.study.ingest import batches
from services.study.reporting.drinking_log import DrinkingLog
from services.study.reporting.exports import catalog, columns, raw, writing
from services.study.tables import Batch, Model, Study

BYTES = "application/octet-stream"
ZIP = "application/zip"
CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}

TableName = catalog.Name | Literal["dictionary"]
TableFormat = Annotated[writing.Format, Query(alias="format")]


def download_headers(name: str) -> dict[str, str]:
    """Return the headers that make a browser save a file. `name` must not be a user's text."""
    return {
        "Content-Disposition": f'attachment; filename="{name}"',
        "X-Content-Type-Options": "nosniff",
    }


def stream(backend: Backend, name: str, media_type: str, write: Write) -> StreamingResponse:
    """Send a file while `write` produces it."""
    return TransactionStream(backend, write, download_headers(name), media_type)


def raw_batch(work: UnitOfWork, batch: Batch) -> Response:
    """Send one batch as it was received."""
    return Response(batches.download_raw(work, batch), 200, download_headers(str(batch.id)), BYTES)


def raw_batches(backend: Backend, work: UnitOfWork, study: Study) -> StreamingResponse:
    """Send a zip of all of a study's batches."""
    audit.note_whole_study(work, study)
    return stream(
        backend,
        "raw.zip",
        ZIP,
        lambda stream_work: raw.raw_zip(stream_work, catalog.participants_in(stream_work, study)),
    )


def study_table(
    backend: Backend, work: UnitOfWork, study: Study, table: TableName, form: writing.Format
) -> StreamingResponse:
    """Send one of a study's tables, or the dictionary of their columns."""

    def write(stream_work: UnitOfWork) -> Iterator[bytes]:
        if table == "dictionary":
            return writing.write(form, columns.DICTIONARY, catalog.dictionary())
        chosen = catalog.TABLES[table]
        return writing.write(form, chosen.columns, chosen.rows(stream_work, study))

    if table != "dictionary":
        audit.note_whole_study(work, study)
    return stream(backend, f"{table}.{form}", writing.MEDIA_TYPES[form], write)


def log_as_csv(log: DrinkingLog, arm: str | None = None) -> Response:
    """Send a drinking log with a row for each day. Give the `arm` only for staff."""
    who = (log.participant_id, log.code, log.simulated)
    days = catalog.days_to_list(log)
    rows = ((*who, *catalog.log_row(day), log.external_id, arm, day.study_day) for day in days)
    content = b"".join(writing.write("csv", catalog.TABLES["logs"].columns, rows))
    return Response(content, 200, download_headers(f"log-{log.code}.csv"), "text/csv")


def model_file(work: UnitOfWork, model: Model) -> Response:
    """Reply with the file of a global model and its card."""
    download = download_headers(f"swaylog-model-{model.name}.zip")
    return Response(models.export_model(work, model), 200, download, ZIP)
