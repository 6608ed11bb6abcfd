"""The page of models: the one in use, its scores, and training, rolling back and moving one."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from gaitcore.features.catalog import TaskName
from services.api import downloads
from services.api.dependencies import TheStudy, Transaction, visible
from services.api.pages.forms import TheForm
from services.api.pages.rendering import redirect, redirect_back, render
from services.api.roles import Manager
from services.api.schemas.models import Choice
from services.api.schemas.trainings import NewTraining
from services.study.access import audit
from services.study.estimates import models
from services.study.infra.paging import PageRequest
from services.study.people import participants
from services.study.pipeline import trainings
from services.study.reporting.label_progress import PEOPLE_AT_ONCE, label_progress
from services.study.tables import UNFINISHED, Model, Training

router = APIRouter(prefix="/studies/{study_id}/models")


@router.get("")
def view_models(
    request: Request,
    study: TheStudy,
    _: Manager,
    work: Transaction,
    task: TaskName = "passive",
    cursor: str | None = None,
    skip: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    in_use = models.in_use(work, study.id, task)
    versions = models.list_models(work, study, PageRequest(10, cursor, newest_first=True), task)
    latest = trainings.list_trainings(work, study, PageRequest(5, newest_first=True), task).items
    return render(
        request,
        "models",
        study=study,
        task=task,
        in_use=in_use,
        versions=versions.items,
        next=versions.next,
        running=any(each.status in UNFINISHED for each in latest),
        last=next((each for each in latest if each.status not in UNFINISHED), None),
        progress=None
        if in_use and in_use.origin == "trained"
        else label_progress(work, study, task, skip),
        skip=skip,
        step=PEOPLE_AT_ONCE,
        personal=models.personal_progress(work, in_use) if in_use else {},
        codes=participants.codes_in(work, study),
    )


@router.post("/train")
def request_training(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    task = form.parsed(NewTraining).task
    audit.note_whole_study(work, study)
    trainings.request_training(work, study, task)
    return redirect(request.scope["path"].removesuffix("/train"), task=task)


@router.post("/trainings/{training_id}/accept")
def accept_model_without_sober_evenings(
    request: Request,
    training: Annotated[Training, visible(Training, "training_id")],
    study: TheStudy,
    _: Manager,
    form: TheForm,
    work: Transaction,
) -> Response:
    audit.note_whole_study(work, training.study)
    trainings.accept_unlike_hours(work, training)
    return redirect(request.scope["path"].partition("/trainings/")[0], task=training.task)


@router.post("/use")
def use_model(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    choice = form.parsed(Choice)
    models.choose_version(work, study, choice.version, choice.task)
    return redirect_back(request, task=choice.task)


@router.post("/import")
def import_model(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    model = models.import_model(work, study, form.file("file")[1])
    return redirect_back(request, task=model.task)


@router.get("/{model_id}/export")
def export_model(
    model: Annotated[Model, visible(Model, "model_id")], _: Manager, work: Transaction
) -> Response:
    return downloads.model_file(work, model)
