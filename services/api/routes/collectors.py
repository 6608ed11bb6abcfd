"""Routes for collector apps, which cannot send a header and so have their token in the path."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import PlainTextResponse

from gaitcore.formats.funf import archived_at_s
from services.api.collector_forms import form_field, uploaded_file
from services.api.dependencies import Body, Transaction, device_in_path
from services.api.links import AWARE_PATH, collector_urls
from services.study.access.permissions import Caller
from services.study.collectors import aware, funf, sensor_logger
from services.study.infra.errors import InvalidError
from services.study.ingest import batches
from services.study.tables import Participant

router = APIRouter(tags=["Collectors"], dependencies=[Depends(device_in_path)])

Phone = Annotated[Caller, Depends(device_in_path)]


async def _collecting(phone: Phone) -> Caller:
    phone.require_collecting()
    return phone


Sender = Annotated[Caller, Depends(_collecting)]


@router.get("/funf/{token}/config")
def get_funf_config(
    token: str,
    device: Phone,
    work: Transaction,
    request: Request,
    dialect: Literal["0.3", "0.4", "0.5"] = "0.5",
) -> dict[str, Any]:
    """Get the configuration that tells a Funf app what to record and where to upload it."""
    return funf.funf_config(work, device, collector_urls(request, token), old=dialect == "0.3")


@router.post("/funf/{token}/data", response_class=PlainTextResponse)
@router.post("/funf/{token}/data/", response_class=PlainTextResponse, include_in_schema=False)
def upload_funf_archive(device: Sender, body: Body, work: Transaction) -> str:
    """Upload a Funf archive.

    The reply is always 200 once the bytes are stored, since Funf stops uploading after a few
    errors.
    """
    name, content = uploaded_file(body)
    batches.receive(work, device, content, batches.Upload(archived_at_s=archived_at_s(name)))
    return "OK"


@router.post("/sensor-logger/{token}", response_class=PlainTextResponse)
def push_sensor_logger(device: Phone, body: Body, work: Transaction) -> Response:
    """Receive one message of Sensor Logger's HTTP push.

    After a withdrawal, once consent has ended, and outside the participant's period, the status
    is 499. The app shows that reply.
    """
    if advice := sensor_logger.push(work, device, body):
        return PlainTextResponse(advice, sensor_logger.SHOWN_STATUS)
    return PlainTextResponse("OK")


@router.get("/index.php/webservice/client_get_study_info/{token}")
def get_aware_study(device: Sender, work: Transaction) -> dict[str, str]:
    """Get the description of the study that AWARE shows before joining."""
    return {
        "study_name": work.session.get_one(Participant, device.participant_id).study.name,
        "study_description": "This study records your phone's motion, to measure how you walk.",
        "researcher_first": "",
        "researcher_last": "",
        "researcher_contact": "",
    }


@router.post(AWARE_PATH)
def join_aware_study(
    token: str, device: Phone, body: Body, work: Transaction, request: Request
) -> list[dict[str, Any]]:
    """Join the study from AWARE, and get its sensor settings.

    This also answers AWARE's `study_check`, which makes a withdrawn participant's phone leave.
    An iPhone never sends that, so the settings of such a participant turn the sensors off.
    """
    answer = aware.aware_check if form_field(body, "study_check") else aware.aware_settings
    return answer(work, device, collector_urls(request, token)["aware"])


@router.post(AWARE_PATH + "/{table}/create_table")
def create_aware_table(table: str) -> list[Any]:
    """Acknowledge AWARE's request to create a table. The SQL that it sends is never read."""
    return []


@router.post(AWARE_PATH + "/{table}/insert", response_class=Response)
def insert_aware_rows(table: str, device: Phone, body: Body, work: Transaction) -> Response:
    """Receive rows of an AWARE table, as JSON in the form field `data`.

    An iPhone ignores the status: it moves on after an empty reply, and sends the rows again after
    any other. So the reply is empty for a success, and for the 403 of a participant who has
    withdrawn or whose consent has ended.
    """
    if not device.may_collect:
        return Response(status_code=403)
    if (rows := form_field(body, "data")) is None:
        raise InvalidError("The form has no field named data.")
    aware.aware_insert(work, device, table, rows)
    return Response()


@router.post(AWARE_PATH + "/{table}/latest")
def get_latest_aware_row(table: str, device: Sender, work: Transaction) -> list[dict[str, int]]:
    """Get the time of the newest row received for an AWARE table, if there is one."""
    return aware.aware_latest(work, device, table)
