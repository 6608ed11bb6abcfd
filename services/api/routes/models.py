"""Routes that list, choose, import and export a study's models."""

from typing import Annotated

from fastapi import APIRouter, Response

from services.api import downloads
from services.api.dependencies import Body, Paging, TheStudy, Transaction, visible
from services.api.roles import Manager
from services.api.schemas.fields import ANY_BYTES, BINARY, Items
from services.api.schemas.models import Choice, Model
from services.study import tables
from services.study.estimates import models

router = APIRouter(tags=["Models"])

_ZIP = {"content": {"application/zip": BINARY}}

TheModel = Annotated[tables.Model, visible(tables.Model, "model_id")]


@router.get("/studies/{study_id}/models")
def list_models(study: TheStudy, _: Manager, work: Transaction, page: Paging) -> Items[Model]:
    """List every model version that was promoted or imported.

    While none is in use, the starter model scores the walks.
    """
    return Items[Model].of(models.list_models(work, study, page))


@router.put("/studies/{study_id}/model")
def use_model(study: TheStudy, _: Manager, body: Choice, work: Transaction) -> Choice:
    """Choose the model version that scores walks from now on.

    A rollback sets the study's `trains_nightly` to false, so that no nightly training undoes it.
    """
    models.choose_version(work, study, body.version, body.task)
    return body


@router.post(
    "/studies/{study_id}/models", status_code=201, openapi_extra={"requestBody": ANY_BYTES}
)
def import_model(content: Body, study: TheStudy, _: Manager, work: Transaction) -> Model:
    """Import a model that another study exported, of up to 64 MiB.

    It is used at once if this study has no model, but gives no BAC until a training has checked it
    against this study's labels.
    """
    return Model.of(models.import_model(work, study, content))


@router.get("/models/{model_id}")
def get_model(model: TheModel, _: Manager) -> Model:
    """Get a model version and its card."""
    return Model.of(model)


@router.get("/models/{model_id}/export", response_class=Response, responses={200: _ZIP})
def export_model(model: TheModel, _: Manager, work: Transaction) -> Response:
    """Download a global model and its card, without personal models or participants' ids."""
    return downloads.model_file(work, model)
