from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Response
from pydantic import Field

from gaitcore.features.catalog import TaskName
from services.api.dependencies import Body, Paging, TheStudy, Transaction, visible
from services.api.downloads import download_headers
from services.api.fields import ANY_BYTES, BINARY, Input, Items, Output
from services.api.roles import Manager
from services.study import models, tables

router = APIRouter(tags=["Models"])

_ZIP = {"content": {"application/zip": BINARY}}


class Model(Output):
    id: UUID
    study_id: UUID
    version: int = Field(examples=[2])
    name: str = Field(description="As predictions give it in `model`.", examples=["v2"])
    task: TaskName
    origin: tables.Origin
    in_use: bool
    calibrated: bool = Field(description="Whether this study's alcohol labels have checked it.")
    card: dict[str, Any] = Field(description="What it learned from, and its scores.")
    created_at: datetime
    retired_at: datetime | None = Field(
        description="Set if someone that it learned from was erased.", examples=[None]
    )


class Choice(Input):
    version: int | None = Field(ge=1, le=10**9, description="Null for the starter.", examples=[1])
    task: TaskName = "passive"


TheModel = Annotated[tables.Model, visible(tables.Model, "model_id")]


@router.get("/studies/{study_id}/models")
def list_models(study: TheStudy, _: Manager, work: Transaction, page: Paging) -> Items[Model]:
    """Every version that was promoted or imported. With none in use, the starter is."""
    return Items[Model].of(models.list_models(work, study, page))


@router.put("/studies/{study_id}/model")
def use_model(study: TheStudy, _: Manager, body: Choice, work: Transaction) -> Choice:
    """Roll back, or forward. It scores the walks that arrive from now on.

    A rollback sets the study's `trains_nightly` to false, so that no night undoes it.
    """
    models.choose_version(work, study, body.version, body.task)
    return body


@router.post(
    "/studies/{study_id}/models", status_code=201, openapi_extra={"requestBody": ANY_BYTES}
)
def import_model(study: TheStudy, _: Manager, content: Body, work: Transaction) -> Model:
    """The body is another study's export, of up to 64 MiB.

    It is used at once if this study has no model, but gives no BAC until a training has checked
    it against this study's labels.
    """
    return Model.of(models.import_model(work, study, content))


@router.get("/models/{model_id}")
def get_model(model: TheModel, _: Manager) -> Model:
    return Model.of(model)


@router.get("/models/{model_id}/export", response_class=Response, responses={200: _ZIP})
def export_model(model: TheModel, _: Manager, work: Transaction) -> Response:
    """The global model and its card. It holds no personal model and no participant's id."""
    download = download_headers(f"swaylog-model-{model.name}.zip")
    return Response(models.export_model(work, model), 200, download, "application/zip")
