"""The route that imports spreadsheets."""

from typing import Annotated

from fastapi import APIRouter, Query

from gaitcore.dose import Source
from services.api.dependencies import Body, TheStudy, Transaction
from services.api.importing.cells import DateOrder
from services.api.importing.rows import Import, SheetKind
from services.api.roles import Manager
from services.api.schemas.fields import ANY_BYTES
from services.api.schemas.imports import Imported

router = APIRouter(tags=["Imports"])


@router.post(
    "/studies/{study_id}/imports/{kind}",
    openapi_extra={"requestBody": ANY_BYTES},
)
def import_sheet(
    study: TheStudy,
    _: Manager,
    kind: SheetKind,
    content: Body,
    work: Transaction,
    date_order: Annotated[DateOrder | None, Query(description="For dates like 03/04/2026.")] = None,
    source: Annotated[Source | None, Query(description="For readings that name none.")] = None,
) -> Imported:
    """Import a roster, drink reports or readings from a spreadsheet.

    The body is CSV or a workbook, of up to 16 MiB and 20,000 rows.

    If any row is wrong nothing is imported, and the reply's `errors` has each `row` and `detail`.
    """
    return Imported.of(Import(work, study, date_order, source).run(kind, content))
