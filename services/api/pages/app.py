"""Build the app of the staff's pages.

The pages use the API's operations, role rules and audit, with a cookie in the place of a token.
"""

from fastapi import Depends, FastAPI

from services.api.pages import (
    alerts,
    audit,
    baseline,
    caseload,
    compliance,
    consent,
    data,
    enrolment,
    entries,
    forgotten_password,
    imports,
    mail,
    models,
    overview,
    participant,
    phone_check,
    redcap,
    reruns,
    second_factor,
    settings,
    sign_in,
    single_sign_on,
    staff,
    today,
    tokens,
    try_a_file,
    webhook,
)
from services.api.pages.cookies import SecondFactorNeededError, signed_in
from services.api.pages.headers import PageHeaders
from services.api.pages.rendering import error_response, redirect_by_way_of
from services.api.problems import handle_errors
from services.api.roles import check_rules
from services.study.estimates.models import MAX_MODEL_BYTES
from services.study.infra.backend import Backend

BODY_LIMITS = {
    "/staff/studies/*/data/import": imports.MAX_FORM_BYTES,
    "/staff/studies/*/data/preview": imports.MAX_FORM_BYTES,
    "/staff/studies/*/models/import": MAX_MODEL_BYTES,
    "/staff/studies/*/try/analyse": try_a_file.MAX_UPLOAD_BYTES,
}

_PAGE_MODULES = (
    sign_in,
    today,
    caseload,
    alerts,
    overview,
    compliance,
    participant,
    enrolment,
    consent,
    phone_check,
    baseline,
    entries,
    data,
    imports,
    settings,
    webhook,
    redcap,
    tokens,  # before staff, which would take "tokens" for a member's id
    staff,
    mail,
    audit,
    models,
    reruns,
    try_a_file,
)
ROUTERS = [module.router for module in _PAGE_MODULES]


def create_staff_app(backend: Backend) -> PageHeaders:
    """Build the app that is mounted at /staff."""
    app = FastAPI(openapi_url=None)
    app.state.backend = backend
    for module in (sign_in, forgotten_password, single_sign_on, second_factor):
        app.include_router(module.public)
    for router in ROUTERS:
        check_rules(router)
        app.include_router(router, dependencies=[Depends(signed_in)])
    handle_errors(app, error_response, "There is no such page.")
    app.add_exception_handler(
        SecondFactorNeededError, lambda request, _: redirect_by_way_of(request, "second-factor")
    )
    return PageHeaders(app, cache="no-store")
