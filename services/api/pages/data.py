"""The page that offers imports and exports, and the page of rejected batches."""

from typing import get_args

from fastapi import APIRouter, Request, Response

from gaitcore.formats.options import TimeUnit, Units
from services.api import downloads
from services.api.dependencies import TheBackend, TheBatch, TheStudy, Transaction, as_id
from services.api.pages.forms import TheForm
from services.api.pages.rendering import redirect_back, render
from services.api.roles import Manager
from services.api.schemas.fields import Input, Zone
from services.study import tables
from services.study.access import permissions
from services.study.infra.paging import PageRequest
from services.study.infra.times import Period
from services.study.ingest import batches
from services.study.reporting.exports import catalog

router = APIRouter(prefix="/studies/{study_id}")


class Hints(Input):
    """Form fields for what a recording's file may not say: its units and zone."""

    units: Units | None = None
    time_unit: TimeUnit | None = None
    timezone: Zone | None = None


@router.get("/data")
def view_data(request: Request, study: TheStudy, _: Manager) -> Response:
    return render(request, "data", study=study, tables=get_args(catalog.Name))


@router.get("/exports/raw")
def export_raw_batches(
    study: TheStudy, _: Manager, work: Transaction, backend: TheBackend
) -> Response:
    return downloads.raw_batches(backend, work, study)


@router.get("/exports/{table}")
def export_table(
    study: TheStudy,
    _: Manager,
    table: downloads.TableName,
    work: Transaction,
    backend: TheBackend,
    form: downloads.TableFormat = "csv",
) -> Response:
    return downloads.study_table(backend, work, study, table, form)


@router.get("/batches/{batch_id}/raw")
def download_batch(batch: TheBatch, _: Manager, work: Transaction) -> Response:
    return downloads.raw_batch(work, batch)


@router.get("/rejected")
def view_rejected_batches(
    request: Request, study: TheStudy, caller: Manager, work: Transaction, cursor: str | None = None
) -> Response:
    page = PageRequest(25, cursor, newest_first=True)
    found = batches.list_batches(work, caller, study, "rejected", Period(), page)
    return render(request, "rejected", study=study, batches=found.items, next=found.next)


@router.post("/rejected/retry")
def retry_batch(request: Request, caller: Manager, form: TheForm, work: Transaction) -> Response:
    batch = permissions.find(work, caller, tables.Batch, as_id(form.text("batch_id")))
    batches.retry(work, batch, **form.parsed(Hints).model_dump(exclude_none=True))
    return redirect_back(request)
