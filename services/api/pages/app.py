"""Build the app of the staff's pages.

The pages use the API's operations, role rules and audit, with a cookie in the place of a token.
"""

from fastapi import Depends, FastAPI

from services.api.pages import (
    audit,
    data,
    enrolment,
    imports,
    models,
    participant,
    settings,
    sign_in,
    staff,
    today,
    try_a_file,
)
from services.api.pages.cookies import signed_in
from services.api.pages.headers import PageHeaders
from services.api.pages.rendering import error_response
from services.api.problems import handle_errors
from services.api.roles import check_rules
from services.study.infra.backend import Backend

BODY_LIMITS = {
    "/staff/studies/*/data/import": imports.MAX_FORM_BYTES,
    "/staff/studies/*/data/preview": imports.MAX_FORM_BYTES,
    "/staff/studies/*/try/analyse": try_a_file.MAX_UPLOAD_BYTES,
}

_PAGE_MODULES = (
    sign_in,
    today,
    participant,
    enrolment,
    data,
    imports,
    settings,
    staff,
    audit,
    models,
    try_a_file,
)
ROUTERS = [module.router for module in _PAGE_MODULES]


def create_staff_app(backend: Backend) -> PageHeaders:
    """Build the app that is mounted at /staff."""
    app = FastAPI(openapi_url=None)
    app.state.backend = backend
    app.include_router(sign_in.public)
    for router in ROUTERS:
        check_rules(router)
        app.include_router(router, dependencies=[Depends(signed_in)])
    handle_errors(app, error_response, "There is no such page.")
    return PageHeaders(app, cache="no-store")
