"""The route that imports spreadsheets."""

from typing import Annotated

from fastapi import APIRouter, Query

from gaitcore.dose import Source
from services.api.dependencies import Body, TheStudy, Transaction
from services.api.roles import Manager
from services.api.schemas.fields import ANY_BYTES, Zone
from services.api.schemas.imports import Imported
from services.study.imports.rows import Import
from services.study.infra.errors import InvalidError
from services.study.sheets.cells import DateOrder
from services.study.sheets.choices import Choices, QuestionsError
from services.study.sheets.columns import SheetKind
from services.study.sheets.reading import read_sheet
from services.study.sheets.rows import SheetImport

router = APIRouter(tags=["Imports"])


@router.post(
    "/studies/{study_id}/imports/{kind}",
    openapi_extra={"requestBody": ANY_BYTES},
)
def import_sheet(
    content: Body,
    study: TheStudy,
    caller: Manager,
    kind: SheetKind,
    work: Transaction,
    date_order: Annotated[DateOrder | None, Query(description="For dates like 03/04/2026.")] = None,
    source: Annotated[Source | None, Query(description="For readings that name none.")] = None,
    participant: Annotated[
        str | None, Query(description="The code, id or external id, for a file of one person.")
    ] = None,
    timezone: Annotated[
        Zone | None, Query(description="For times that name none. Otherwise the participant's.")
    ] = None,
    column: Annotated[
        list[str] | None,
        Query(description="What a column holds, as `Q3:drinks`, or `Q3:` for nothing. Repeatable."),
    ] = None,
    answer: Annotated[
        list[str] | None,
        Query(description="The answer to a refusal's question, as `clock:pm`. Repeatable."),
    ] = None,
    dry_run: Annotated[bool, Query(description="Reply as usual, but store nothing.")] = False,
) -> Imported:
    """Import a roster, drink reports or readings from a spreadsheet.

    The body is CSV or a workbook, of up to 32 MiB and 20,000 rows. A wrist sensor's samples in
    µg/L are readings too, and may have 200,000 rows.

    If any row is wrong nothing is imported, and the reply's `errors` has each `row` and `detail`.
    Where the sheet can be read in two ways it is refused, and the reply says how to answer.
    """
    choices = Choices(
        columns=_pairs(
            column, "column: give a heading, a colon and what it holds, as in Q3:drinks."
        ),
        answers=_pairs(answer, "answer: give a question, a colon and its answer, as in clock:pm."),
        date_order=date_order,
        source=source,
        participant=participant,
        timezone=timezone,
    )
    sheet = read_sheet(content, kind, choices.columns)
    try:
        done = SheetImport(Import(work, caller, study), choices).run(sheet, dry_run=dry_run)
    except QuestionsError as error:
        raise InvalidError(str(error)) from None
    return Imported.of(done)


def _pairs(given: list[str] | None, advice: str) -> dict[str, str]:
    if any(":" not in each for each in given or ()):
        raise InvalidError(advice)
    return dict(each.rpartition(":")[::2] for each in given or ())
