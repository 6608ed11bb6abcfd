"""Post notices to a study's own server, signed as Standard Webhooks are."""

import base64
import hmac
import json
from uuid import UUID

from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert

from services.study.addresses import parse_url
from services.study.backend import Work
from services.study.keys import key_of
from services.study.posting import Post
from services.study.sealing import key_as_text, new_key, seal, unseal
from services.study.tables import Notice, Study, Webhook
from services.study.times import now


def set_webhook(work: Work, study: Study, url: str) -> str:
    """Returns its new secret."""
    parse_url(url, work.settings.webhook_networks)
    secret = new_key()
    values = {"url": url, "sealed_secret": seal(key_of(work, study), secret, "webhook")}
    row = insert(Webhook).values(study_id=study.id, **values)
    work.session.execute(row.on_conflict_do_update(index_elements=["study_id"], set_=values))
    return f"whsec_{key_as_text(secret)}"


def webhook_of(work: Work, study_id: UUID) -> Webhook | None:
    return work.session.scalar(select(Webhook).filter_by(study_id=study_id))


def remove_webhook(work: Work, study: Study) -> None:
    work.session.execute(delete(Webhook).filter_by(study_id=study.id))


def post_for(work: Work, notice: Notice) -> Post | None:
    if (webhook := webhook_of(work, notice.participant.study_id)) is None:
        return None
    body, sent_s = _body(notice), int(now().timestamp())
    secret = unseal(key_of(work, notice.participant.study), webhook.sealed_secret, "webhook")
    signature = hmac.digest(secret, f"{notice.id}.{sent_s}.".encode() + body, "sha256")
    headers = {
        "Content-Type": "application/json",
        "Webhook-Id": str(notice.id),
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
