"""Post notices to a study's own server, signed as Standard Webhooks are."""

import base64
import hmac
import json
from uuid import UUID, uuid4

from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert

from services.study.infra import http_client
from services.study.infra.allowed_addresses import parse_url
from services.study.infra.backend import UnitOfWork
from services.study.infra.encryption import decrypt, encrypt, key_as_text, new_key
from services.study.infra.errors import ConflictError
from services.study.infra.http_client import Post
from services.study.infra.keys import key_of
from services.study.infra.times import now
from services.study.tables import Notice, Study, Webhook


def set_webhook(work: UnitOfWork, study: Study, url: str) -> str:
    """Set or replace a study's webhook, and return its new signing secret."""
    parse_url(url, work.settings.webhook_networks)
    secret = new_key()
    encrypted = encrypt(key_of(work, study), secret, "webhook")
    values = {Webhook.url: url, Webhook.encrypted_secret: encrypted}
    row = insert(Webhook).values({Webhook.study_id: study.id, **values})
    work.session.execute(row.on_conflict_do_update(index_elements=["study_id"], set_=values))
    return f"whsec_{key_as_text(secret)}"


def webhook_of(work: UnitOfWork, study_id: UUID) -> Webhook | None:
    """Return a study's webhook, or None if it has none."""
    return work.session.scalar(select(Webhook).filter_by(study_id=study_id))


def remove_webhook(work: UnitOfWork, study: Study) -> None:
    """Delete a study's webhook, if it has one."""
    work.session.execute(delete(Webhook).filter_by(study_id=study.id))


def build_post(work: UnitOfWork, notice: Notice) -> Post | None:
    """Return the signed request that posts a notice, or None if its study has no webhook."""
    if (webhook := webhook_of(work, notice.participant.study_id)) is None:
        return None
    return _signed(work, notice.participant.study, webhook, notice.id, _body(notice))


def send_test(work: UnitOfWork, study: Study) -> tuple[int, str]:
    """Post a signed event about nobody to a study's webhook. Returns the status and the outcome."""
    if (webhook := webhook_of(work, study.id)) is None:
        raise ConflictError("The study has no webhook.")
    event = {"type": "test", "timestamp": now().isoformat(), "data": {"study_id": str(study.id)}}
    post = _signed(work, study, webhook, uuid4(), json.dumps(event).encode())
    return http_client.send(post, work.settings.webhook_networks)


def _signed(work: UnitOfWork, study: Study, webhook: Webhook, event_id: UUID, body: bytes) -> Post:
    sent_s = int(now().timestamp())
    secret = decrypt(key_of(work, study), webhook.encrypted_secret, "webhook")
    signature = hmac.digest(secret, f"{event_id}.{sent_s}.".encode() + body, "sha256")
    headers = {
        "Content-Type": "application/json",
        "Webhook-Id": str(event_id),
        "Webhook-Timestamp": str(sent_s),
        "Webhook-Signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    return Post(webhook.url, headers, body)


def _body(notice: Notice) -> bytes:
    names = ("id", "participant_id", "kind", "message", "details")
    data = {name: getattr(notice, name) for name in names}
    data |= {name: getattr(notice, name).isoformat() for name in ("about", "day", "stale_at")}
    data |= {"study_id": notice.participant.study_id, "code": notice.participant.code}
    event = {"type": notice.kind, "timestamp": notice.created_at.isoformat(), "data": data}
    return json.dumps(event, default=str).encode()
