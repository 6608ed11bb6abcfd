"""The route that gives a phone its whole home screen."""

from fastapi import APIRouter

from services.api.dependencies import Transaction
from services.api.roles import Phone
from services.api.schemas.home import Home
from services.api.schemas.participants import Participant
from services.api.schemas.studies import Study
from services.study import tables
from services.study.access import permissions
from services.study.infra.paging import PageRequest
from services.study.infra.times import Period, now
from services.study.ingest.phone_health import phone_health_of
from services.study.notices import notices
from services.study.notices.help_numbers import split_help
from services.study.people import bodies, consents
from services.study.reporting import quality
from services.study.reporting.status import status_of

router = APIRouter(tags=["Participants"])


@router.get("/home")
def get_home(device: Phone, work: Transaction) -> Home:
    """Get this device's study, participant, open notices and status in one request.

    All phones are opened when a prompt goes out, and this costs far less than the separate routes.
    """
    assert device.participant_id
    participant = permissions.find(work, device, tables.Participant, device.participant_id)
    kinds: list[tables.NoticeKind] = ["daily_prompt", "hourly_prompt", "alert"]
    open_notices = notices.list_notices(
        work, device, participant, kinds, Period(), PageRequest(), only_open=True
    ).items
    health = phone_health_of(work, participant, now())
    return Home.of(
        {
            "study": Study.of(participant.study).seen_by(device),
            "participant": Participant.of(participant).seen_by(device),
            "consented": consents.is_in_force(work, participant),
            "body_units": bodies.units_of(participant.study),
            "phone": health.state,
            "last_upload_at": health.last_upload_at,
            "baseline": quality.baseline_now(work, participant),
            "prompts": [each for each in open_notices if each.kind != "alert"],
            "alerts": [each for each in open_notices if each.kind == "alert"],
            "help": split_help(participant.study.help_text or "", participant.study.timezone),
            "status": status_of(work, participant) if device.sees_estimates else None,
        }
    )
