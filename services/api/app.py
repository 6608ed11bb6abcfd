"""Build the FastAPI app from its routes, pages and middleware."""

from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from services.api.admission import Admission
from services.api.body_limit import BodyLimit
from services.api.dependencies import authenticate
from services.api.pages import phone
from services.api.pages.app import BODY_LIMITS, create_staff_app
from services.api.problems import PROBLEMS, describe_problems, handle_errors
from services.api.rate_limit import RateLimit
from services.api.roles import check_rules
from services.api.routes import (
    audit,
    batches,
    beiwe,
    caseload,
    collectors,
    compliance,
    consents,
    corrections,
    drinking_log,
    erasure,
    exports,
    fhir,
    health,
    home,
    imports,
    labels,
    metrics,
    models,
    notices,
    participants,
    predictions,
    push,
    quality,
    readings,
    redcap,
    reports,
    reruns,
    screenings,
    staff,
    studies,
    tokens,
    trainings,
    webhooks,
    withdrawal,
)
from services.study.estimates.models import MAX_MODEL_BYTES
from services.study.infra.backend import Backend
from services.study.ingest.batches import MAX_BATCH_BYTES
from services.study.ingest.messages import MAX_MESSAGE_BYTES
from services.study.sheets.reading import MAX_SHEET_BYTES

_ROUTE_MODULES = (
    studies,
    participants,
    home,
    consents,
    screenings,
    batches,
    predictions,
    reports,
    readings,
    corrections,
    drinking_log,
    caseload,
    compliance,
    notices,
    push,
    quality,
    imports,
    redcap,
    exports,
    labels,
    trainings,
    models,
    reruns,
    withdrawal,
    erasure,
    staff,
    tokens,
    audit,
    webhooks,
)

_BODY_LIMITS = {
    "/v1/batches": MAX_BATCH_BYTES,
    "/funf/*": MAX_BATCH_BYTES,
    "/sensor-logger/*": MAX_MESSAGE_BYTES,
    "/beiwe/*upload*": MAX_MESSAGE_BYTES,
    "/index.php/*": MAX_MESSAGE_BYTES,
    "/v1/studies/*/models": MAX_MODEL_BYTES,
    "/v1/studies/*/imports/*": MAX_SHEET_BYTES,
    **BODY_LIMITS,
}

_DESCRIPTION = """
Phones post their motion, and Swaylog estimates how steadily their owners walk.

To try it, press **Authorize** and paste the contents of `admin-token` from the data folder.
Create a study, a participant and a device. Then authorize with the device's token and post a
batch.

An estimate with `calibrated: false` measures unsteadiness, not alcohol. Swaylog can never show
that someone is fit to drive.
"""


def create_app(backend: Backend) -> FastAPI:
    """Build the whole app on a backend: the API, the staff's pages and the phone page."""
    app = create_api()
    app.state.backend, app.state.stopping = backend, False
    app.state.rate_limit = RateLimit(backend.settings.requests_per_minute)
    app.mount("/staff", create_staff_app(backend))
    phone.mount_files(app)
    app.add_middleware(Admission, max_waiting=backend.settings.max_waiting_requests)
    return app


def create_api() -> FastAPI:
    """Build the API's routes without a backend, which is enough for the OpenAPI document."""
    app = FastAPIOffline(
        title="Swaylog",
        version=version("swaylog"),
        description=_DESCRIPTION,
        redoc_url=None,
        responses=PROBLEMS,
        generate_unique_id_function=lambda route: route.name,
        # Swagger UI would otherwise ask a public validator about this server.
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    for module in (*_ROUTE_MODULES, fhir):
        check_rules(module.router)
        prefix = "/fhir" if module is fhir else "/v1"
        app.include_router(module.router, prefix=prefix, dependencies=[Depends(authenticate)])
    app.include_router(fhir.public, prefix="/fhir")
    app.include_router(collectors.router)
    app.include_router(beiwe.router)
    app.include_router(health.router)
    app.include_router(metrics.router)
    app.add_api_route(
        "/", lambda: RedirectResponse("/staff/"), name="home", include_in_schema=False
    )
    app.add_middleware(BodyLimit, larger=_BODY_LIMITS)
    handle_errors(app)
    describe_problems(app)
    return app
