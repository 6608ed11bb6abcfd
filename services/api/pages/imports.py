"""The pages that import a sheet: first how it was understood, and then what was stored.

Between the two the file travels in the form, so that the server keeps nothing of it.
"""

import zlib
from base64 import b64decode, b64encode
from datetime import datetime
from math import isnan

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheStudy, Transaction
from services.api.pages.forms import Form, TheForm
from services.api.pages.rendering import render
from services.api.roles import Manager
from services.api.schemas.fields import Input
from services.study.access.permissions import Caller
from services.study.imports.rows import Import
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError, RowsError
from services.study.sheets.choices import Choices, QuestionsError
from services.study.sheets.columns import FIELDS, KIND_WORDING, MAX_COLUMNS, SheetKind
from services.study.sheets.reading import MAX_SHEET_BYTES, read_sheet
from services.study.sheets.rows import SheetImport
from services.study.tables import Study

router = APIRouter(prefix="/studies/{study_id}/data")

MAX_FORM_BYTES = MAX_SHEET_BYTES * 3 // 2
"""Room for the largest file in base64."""

_PART_CHARS = 500_000
"""A form's field holds up to 1 MiB, so a file takes several."""

UNDECIDED = "?"
"""The value of a doubtful column's control, until the coordinator says what the column holds."""


class ImportForm(Input):
    kind: SheetKind
    checked_as: SheetKind | None = None
    """The kind that the form's columns and answers were chosen for."""


@router.post("/preview")
def preview_sheet(
    request: Request, study: TheStudy, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    return _run(request, caller, study, form, work, dry_run=True)


@router.post("/import")
def import_sheet(
    request: Request, study: TheStudy, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    return _run(request, caller, study, form, work, dry_run=False)


def _run(
    request: Request, caller: Caller, study: Study, form: Form, work: UnitOfWork, *, dry_run: bool
) -> Response:
    """Import the form's sheet. After a dry run or a refusal, show its columns for correction."""
    asked, (name, content) = form.parsed(ImportForm), _file_of(form)
    kind, given = (
        asked.kind,
        _choices_of(form, is_new_kind=asked.checked_as not in (None, asked.kind)),
    )
    sheet = read_sheet(content, kind, given.columns)
    importing = SheetImport(Import(work, caller, study), given)
    outcome, problem = None, None
    try:
        outcome = importing.run(sheet, dry_run=dry_run)
    except InvalidError as error:
        problem = error
    if outcome and not dry_run:
        return render(request, "imported", study=study, name=name, outcome=outcome)
    packed = b64encode(zlib.compress(content, 1)).decode()
    response = render(
        request,
        "import_preview",
        study=study,
        name=name,
        parts=[packed[at : at + _PART_CHARS] for at in range(0, len(packed), _PART_CHARS)],
        given=given,
        kind=kind,
        columns=sheet.columns,
        looks_like=sheet.looks_like,
        kinds=KIND_WORDING,
        questions=list(importing.questions.asked.values()),
        is_asking=isinstance(problem, QuestionsError),
        undecided=UNDECIDED,
        meanings={key: field.meaning for key, field in FIELDS[kind].items()},
        outcome=outcome,
        problem=problem,
        wrong_rows=problem.by_row if isinstance(problem, RowsError) else {},
        as_text=lambda value: as_text(value, study),
    )
    response.status_code = 422 if problem else 200
    return response


def _choices_of(form: Form, *, is_new_kind: bool) -> Choices:
    """Return the form's choices. Those about columns hold only for the kind they were made for."""
    if is_new_kind:
        return form.parsed(Choices, columns={}, answers={})
    numbers = (f"#{number}" for number in range(1, MAX_COLUMNS + 1))
    columns = {c: form.text(c) for c in numbers if c in form and form.text(c) != UNDECIDED}
    return form.parsed(Choices, columns=columns, answers=answers_of(form))


def answers_of(form: Form) -> dict[str, str]:
    """Return the answers to a preview's questions."""
    return {key: form.text(f"answer {key}") for key in form.texts("question")}


def _file_of(form: Form) -> tuple[str, bytes]:
    """Return the name and content of the uploaded file, or of the one that a preview sent back."""
    if "packed" in form:
        try:
            packed = b64decode("".join(form.texts("packed")))
            content = zlib.decompressobj().decompress(packed, MAX_SHEET_BYTES + 1)
        except (ValueError, zlib.error):
            raise InvalidError("The file did not come back whole. Choose it again.") from None
        name = form.text("name")
    else:
        name, content = form.file("file")
    if len(content) > MAX_SHEET_BYTES:
        raise InvalidError(f"The file is over the limit of {MAX_SHEET_BYTES >> 20} MiB.")
    return name, content


def as_text(value: object, study: Study) -> str:
    """Return a value of a preview's first rows as it is shown."""
    if isinstance(value, datetime):
        return f"{value.astimezone(study.zone):%Y-%m-%d %H:%M:%S %Z}"
    if isinstance(value, float):
        return "" if isnan(value) else f"{value:g}"
    return "" if value is None else str(value)
