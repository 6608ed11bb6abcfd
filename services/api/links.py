"""Build the links that are handed to phones and to invited staff."""

from collections.abc import Sequence
from datetime import datetime

import segno
from fastapi import Request

from services.api.dependencies import public_url
from services.api.schemas.participants import Device
from services.study import tables
from services.study.access import issuers, passwords
from services.study.collectors.beiwe import accounts
from services.study.infra.backend import UnitOfWork
from services.study.notices import mail
from services.study.people import participants

AWARE_PATH = "/index.php/1/{token}"
BEIWE_PATH = "/beiwe"


def collector_urls(request: Request, token: str) -> dict[str, str]:
    """Return the URLs to enter in each collector app, with the device's token in them."""
    base = public_url(request)
    return {
        "funf_config": f"{base}/funf/{token}/config",
        "funf_0_3_config": f"{base}/funf/{token}/config?dialect=0.3",
        "funf_data": f"{base}/funf/{token}/data",
        "sensor_logger": f"{base}/sensor-logger/{token}",
        "aware": base + AWARE_PATH.format(token=token),
    }


def invitation_url(request: Request, work: UnitOfWork, member: tables.Staff) -> str:
    """Invite a member of staff, by mail if that is set up, and return their link."""
    secret = passwords.invite(work, request.state.caller, member)
    mail.queue_invitation(work, member, secret)
    return f"{public_url(request)}/staff/invitations/{secret}"


def new_device(
    request: Request,
    work: UnitOfWork,
    participant: tables.Participant,
    expires_at: datetime | None = None,
    qr_codes: Sequence[str] = ("page", "aware", "sensor_logger", "funf_config"),
) -> Device:
    """Add a device to a participant, and describe it with its token, links and QR codes."""
    issued_by = issuers.for_new_credential(work, request.state.caller)
    token, secret = participants.add_device(work, participant, expires_at)
    token.issued_by = issued_by
    # After the #, so that the browser sends it to no proxy and no log.
    urls = {"page": f"{public_url(request)}/phone/#{secret}", **collector_urls(request, secret)}
    codes = {app: segno.make_qr(urls[app]).png_data_uri(scale=6) for app in qr_codes}
    ids = {"id": token.device_id, "participant_id": participant.id, "token_id": token.id}
    beiwe = {"server": public_url(request) + BEIWE_PATH, **accounts.invite(work, token)._asdict()}
    return Device.of({**ids, "token": secret, "urls": urls, "qr_codes": codes, "beiwe": beiwe})
