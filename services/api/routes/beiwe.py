"""The route of the Beiwe apps, whose credentials are in the body of each request."""

import re
from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse

from services.api import beiwe_forms
from services.api.dependencies import Body, TheBackend
from services.api.links import BEIWE_PATH
from services.api.schemas.fields import time_zones
from services.study.collectors.beiwe import accounts, settings, status, survey, uploads
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ForbiddenError, NotFoundError, StudyError

router = APIRouter(include_in_schema=False)


class _Call(NamedTuple):
    """A request from an app that has signed in. `app` is None once its participant is erased."""

    work: UnitOfWork
    app: accounts.App | None
    form: beiwe_forms.Form


def _register(call: _Call) -> Response:
    assert call.app
    reply = {
        "client_public_key": accounts.public_key(call.work, call.app),
        "device_settings": settings.device_settings(call.work, call.app),
    }
    return JSONResponse(reply)


def _set_password(call: _Call) -> Response:
    if (
        call.app and call.app.account.encrypted_key is None
    ):  # as after the restore of an older backup
        raise ForbiddenError(accounts.NO_KEY)
    return Response()


def _upload(call: _Call) -> Response:
    if call.app:
        name, zone = call.form.fields.get("file_name", ""), _zone_of(call.form, call.app)
        uploads.receive(call.work, call.app, name, call.form.file, zone)
    return Response()  # Android deletes its file only for a 200


_ANSWERS: dict[str, Callable[[_Call], Response]] = {
    "register_user": _register,
    "set_password": _set_password,
    "upload": _upload,
    "get_latest_device_settings": lambda call: JSONResponse(
        settings.device_settings(call.work, call.app)
    ),
    "download_surveys": lambda call: JSONResponse(survey.surveys(call.app)),
    "mobile-heartbeat": lambda _: Response(),
    "set_fcm_token": lambda _: Response(status_code=204),
    "graph": lambda _: HTMLResponse(
        "<!doctype html><meta name=viewport content='width=device-width'>"
        "<p>To see your reports, scan the QR code that the study gave you."
    ),
}
_SET_A_PASSWORD = {"register_user": "register_beiwe_app", "set_password": "set_beiwe_password"}
"""The requests that do, and their names in the audit trail."""


@router.post(BEIWE_PATH + "/{path:path}")
def answer_beiwe_app(path: str, body: Body, backend: TheBackend, request: Request) -> Response:
    """Answer any request of a Beiwe app.

    It is one route, since the apps follow no redirect: an iPhone adds `/ios/` to most paths, and a
    slash that is typed after the server's address doubles the next one.
    """
    name = re.sub(r"/ios$", "", path.strip("/"))
    if name not in _ANSWERS:
        raise NotFoundError("The Beiwe apps make no such request.")
    form = beiwe_forms.parse(body, is_joining=name == "register_user")
    credentials = accounts.Credentials(
        patient_id=form.fields.get("patient_id", ""),
        password_hash=form.fields.get("password", ""),
        phone_id=form.fields.get("device_id", ""),
        model=form.fields.get("model", ""),
        ip=request.client.host if request.client else "",
        new_password=form.fields.get("new_password", "") if name in _SET_A_PASSWORD else None,
    )
    with backend.transaction() as work:
        app = accounts.sign_in(work, credentials)
        if not isinstance(app, StudyError):
            if app:
                request.app.state.rate_limit.take(app.phone.id)
                if name in _SET_A_PASSWORD:
                    app = accounts.set_password(work, app, credentials, _SET_A_PASSWORD[name])
            reply = _ANSWERS[name](_Call(work, app, form))
            if app:  # last, since it locks a row that the phone's other uploads need too
                status.note_contact(app, form.fields.get("device_status_report", ""))
            return reply
    raise app  # after the commit, which counts a wrong password


def _zone_of(form: beiwe_forms.Form, app: accounts.App) -> tzinfo:
    """Return the zone of the phone's clock, or if it names none, the participant's."""
    name = form.fields.get("timezone")
    return ZoneInfo(name) if name in time_zones() else app.participant.zone
