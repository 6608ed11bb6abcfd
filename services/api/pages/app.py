"""The staff's pages. They use the API's operations, role rules and audit, with a cookie in the
place of a token."""

from fastapi import Depends, FastAPI

from services.api.importing.sheets import MAX_SHEET_BYTES
from services.api.pages import (
    audit,
    data,
    enrolling,
    models,
    participant,
    settings,
    signing_in,
    staff,
    today,
    try_a_file,
)
from services.api.pages.cookies import signed_in
from services.api.pages.headers import PageHeaders
from services.api.pages.rendering import refusal
from services.api.problems import handle_errors
from services.api.roles import check_rules
from services.study.infra.backend import Backend

BODY_LIMITS = {
    "/staff/studies/*/data/import": MAX_SHEET_BYTES,
    "/staff/studies/*/try/analyse": try_a_file.MAX_UPLOAD_BYTES,
}

_SUBJECTS = (
    signing_in,
    today,
    participant,
    enrolling,
    data,
    settings,
    staff,
    audit,
    models,
    try_a_file,
)
ROUTERS = [subject.router for subject in _SUBJECTS]


def create_staff_app(backend: Backend) -> PageHeaders:
    app = FastAPI(openapi_url=None)
    app.state.backend = backend
    app.include_router(signing_in.public)
    for router in ROUTERS:
        check_rules(router)
        app.include_router(router, dependencies=[Depends(signed_in)])
    handle_errors(app, refusal, "There is no such page.")
    return PageHeaders(app, cache="no-store")
