"""Post notices to a study's own server, signed as Standard Webhooks are."""

import asyncio
import base64
import hmac
import json
import socket
from datetime import timedelta
from uuid import UUID

import httpx
from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert

from services.study.addresses import Networks, choose_address, parse_url
from services.study.backend import Work
from services.study.errors import InvalidError
from services.study.paging import Page, PageRequest, paginate
from services.study.queue import Task
from services.study.sealing import key_as_text, new_key, seal, unseal
from services.study.tables import Delivery, Notice, Study, Webhook
from services.study.times import now

RETRY_AFTER_S = (10, 60, 300, 900, 3600, 14_400)
TIMEOUT_S = 5

_MOST_QUEUED = 200


def set_webhook(work: Work, study: Study, url: str) -> str:
    """Returns its new secret."""
    parse_url(url, work.settings.webhook_networks)
    secret = new_key()
    values = {"url": url, "sealed_secret": seal(work.master_key, secret, f"webhook {study.id}")}
    row = insert(Webhook).values(study_id=study.id, **values)
    work.session.execute(row.on_conflict_do_update(index_elements=["study_id"], set_=values))
    return f"whsec_{key_as_text(secret)}"


def webhook_of(work: Work, study_id: UUID) -> Webhook | None:
    return work.session.scalar(select(Webhook).filter_by(study_id=study_id))


def remove_webhook(work: Work, study: Study) -> None:
    work.session.execute(delete(Webhook).filter_by(study_id=study.id))


def list_deliveries(work: Work, study: Study, page: PageRequest) -> Page[Delivery]:
    query = select(Delivery).filter_by(study_id=study.id)
    return paginate(work, query, page, Delivery.created_at, Delivery.id)


def queue_delivery(work: Work, study_id: UUID, notice_id: UUID) -> None:
    if webhook_of(work, study_id):
        work.session.add(delivery := Delivery(study_id=study_id, notice_id=notice_id))
        work.session.flush()
        work.after_commit(Task.DELIVER, delivery.id)


def queue_due(work: Work) -> None:
    due = select(Delivery.id).where(Delivery.status == "pending", Delivery.due_at <= now())
    for delivery_id in work.session.scalars(due.order_by(Delivery.due_at).limit(_MOST_QUEUED)):
        work.after_commit(Task.DELIVER, delivery_id)


def deliver(work: Work, delivery_id: UUID) -> None:
    """One attempt. What is no longer news is not sent: an alert must not wake anyone next day."""
    lock = {"key_share": True, "skip_locked": True}
    delivery = work.session.get(Delivery, delivery_id, with_for_update=lock)
    if delivery is None or delivery.status != "pending" or delivery.due_at > now():
        return
    notice, webhook = delivery.notice, webhook_of(work, delivery.study_id)
    if not webhook or notice.stale_at < now() or notice.answered or notice.participant.withdrawn_at:
        delivery.status = "stale"
        return
    body, sent_s = _body(notice), int(now().timestamp())
    secret = unseal(work.master_key, webhook.sealed_secret, f"webhook {webhook.study_id}")
    signature = hmac.digest(secret, f"{notice.id}.{sent_s}.".encode() + body, "sha256")
    headers = {
        "Content-Type": "application/json",
        "Webhook-Id": str(notice.id),
        "Webhook-Timestamp": str(sent_s),
        "Webhook-Signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    try:
        status = asyncio.run(_post(webhook.url, headers, body, work.settings.webhook_networks))
        outcome = f"Status {status}."
    except InvalidError as error:
        status, outcome = 0, str(error)
    except (httpx.HTTPError, OSError, UnicodeError) as error:
        status, outcome = 0, f"No answer: {type(error).__name__}."
    delivery.attempts = [*delivery.attempts, {"at": now().isoformat(), "outcome": outcome}]
    if 200 <= status < 300:
        delivery.status = "delivered"
    elif len(delivery.attempts) > len(RETRY_AFTER_S):
        delivery.status = "failed"
    else:
        delivery.due_at = now() + timedelta(seconds=RETRY_AFTER_S[len(delivery.attempts) - 1])


def _body(notice: Notice) -> bytes:
    names = ("id", "participant_id", "kind", "message", "details")
    data = {name: getattr(notice, name) for name in names}
    data |= {name: getattr(notice, name).isoformat() for name in ("about", "day", "stale_at")}
    data |= {"study_id": notice.participant.study_id, "code": notice.participant.code}
    event = {"type": notice.kind, "timestamp": notice.created_at.isoformat(), "data": data}
    return json.dumps(event, default=str).encode()


async def _post(text: str, headers: dict[str, str], body: bytes, allowed: Networks) -> int:
    """Asynchronous for the sake of one deadline over all of it. No redirect is followed, no proxy
    used and no reply read."""
    url = parse_url(text, allowed)
    name = url.raw_host.decode()
    async with asyncio.timeout(TIMEOUT_S), httpx.AsyncClient(trust_env=False) as client:
        found = await asyncio.get_running_loop().getaddrinfo(name, None, type=socket.SOCK_STREAM)
        address = choose_address(url, [str(each[4][0]) for each in found], allowed)
        async with client.stream(
            "POST",
            url.copy_with(host=address),
            content=body,
            headers={**headers, "Host": url.netloc.decode()},
            extensions={"sni_hostname": name},
        ) as reply:
            return reply.status_code
