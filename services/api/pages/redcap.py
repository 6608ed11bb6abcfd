"""The page of a study's REDCap project, and the preview in which its fields are mapped."""

from fastapi import APIRouter, Request, Response

from services.api.dependencies import ReleasedStudy, TheBackend, TheStudy, Transaction
from services.api.pages.forms import Form, TheForm
from services.api.pages.imports import UNDECIDED, answers_of, as_text
from services.api.pages.rendering import redirect_back, render
from services.api.roles import Manager
from services.api.schemas.fields import Input
from services.api.schemas.redcap import NewRedcap, NewRedcapPull
from services.study.access.permissions import Caller
from services.study.infra.backend import Backend
from services.study.redcap import connections, previews
from services.study.redcap.mappings import MappingChoices, meanings_of
from services.study.sheets.columns import SheetKind
from services.study.tables import Study

router = APIRouter(prefix="/studies/{study_id}/settings/redcap")

_KINDS = {"roster": "Roster", "drink-reports": "Drink reports", "readings": "Readings"}


class KindForm(Input):
    kind: SheetKind


@router.get("")
def view_redcap(request: Request, study: TheStudy, _: Manager, work: Transaction) -> Response:
    connection = connections.connection_of(work, study.id)
    return render(
        request,
        "redcap",
        study=study,
        connection=connection,
        is_busy=connection and connections.is_busy(connection),
        problems=connections.list_problems(work, connection) if connection else [],
        kinds=_KINDS,
        default_minutes=connections.DEFAULT_MINUTES,
    )


@router.post("/connect")
def connect_redcap(
    request: Request, study: ReleasedStudy, caller: Manager, form: TheForm, backend: TheBackend
) -> Response:
    connections.connect(backend, caller, study.id, **form.parsed(NewRedcap).model_dump())
    return redirect_back(request)


@router.post("/disconnect")
def disconnect_redcap(request: Request, study: TheStudy, _: Manager, work: Transaction) -> Response:
    connections.disconnect(work, study)
    return redirect_back(request)


@router.post("/pull")
def request_redcap_pull(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    connections.request_pull(work, study, form.parsed(NewRedcapPull).allowed_deletions)
    return redirect_back(request)


@router.post("/preview")
def preview_redcap(
    request: Request, study: ReleasedStudy, caller: Manager, form: TheForm, backend: TheBackend
) -> Response:
    return _preview(request, backend, caller, study, form, save=False)


@router.post("/map")
def map_redcap(
    request: Request, study: ReleasedStudy, caller: Manager, form: TheForm, backend: TheBackend
) -> Response:
    return _preview(request, backend, caller, study, form, save=True)


@router.post("/unmap")
def unmap_redcap(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    connections.remove_mapping(work, study, form.parsed(KindForm).kind)
    return redirect_back(request)


def _preview(
    request: Request, backend: Backend, caller: Caller, study: Study, form: Form, *, save: bool
) -> Response:
    kind = form.parsed(KindForm).kind
    # Other forms bring fields that the coordinator has not seen yet.
    save = save and form.texts("form") == form.texts("shown")
    found = previews.preview(backend, caller, study.id, kind, _choices_of(form), save=save)
    if save and not found.unsettled:
        return redirect_back(request)
    return render(
        request,
        "redcap_preview",
        study=study,
        found=found,
        title=_KINDS[kind],
        kind=kind,
        given=found.mapping,
        columns=found.columns,
        questions=found.tried.questions,
        outcome=found.tried.result,
        undecided=UNDECIDED,
        meanings=meanings_of(kind),
        as_text=lambda value: as_text(value, study),
    )


def _choices_of(form: Form) -> MappingChoices | None:
    """Return the choices for the ticked forms, or None if the preview is only being opened."""
    if "field" not in form:
        return None
    forms, columns = form.texts("form"), {}
    for number, field in enumerate(form.texts("field"), 1):
        its_form, _, name = field.rpartition(" ")
        if (number == 1 or its_form in forms) and (held := form.text(f"#{number}")) != UNDECIDED:
            columns[name] = held
    return form.parsed(MappingChoices, forms=forms, columns=columns, answers=answers_of(form))
