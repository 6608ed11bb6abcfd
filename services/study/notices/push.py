"""Web Push to the phone page (RFC 8030, signed as in RFC 8292).

A push has no content. Neither the browser's push service nor the lock screen learns more than
that there is something to see.
"""

import base64
import hmac
import json
from collections.abc import Iterable, Sequence
from urllib.parse import urlsplit
from uuid import UUID

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from sqlalchemy import Select, select, update

from services.study.access.permissions import is_consenting, token_is_valid
from services.study.infra.allowed_addresses import parse_url
from services.study.infra.backend import UnitOfWork
from services.study.infra.http_client import Post
from services.study.infra.keys import key_of
from services.study.infra.times import now
from services.study.tables import Device, Notice, Participant, Token

GONE = (404, 410)
"""The statuses with which a push service says that a subscription has ended."""

_TOKEN_REUSED_S = 3600


def public_key(work: UnitOfWork, participant: Participant) -> str:
    """Return the key, in URL-safe base64, with which a participant's browser subscribes."""
    return _public_half(_signing_key(work, participant))


def subscribe(work: UnitOfWork, device: Device, url: str, own_url: str) -> None:
    """Store the URL that a device takes pushes at. `own_url` is this server's, as the sender."""
    parse_url(url, work.settings.webhook_networks)
    device.push_url, device.push_contact = url, own_url


def unsubscribe(device: Device) -> None:
    """Stop pushing to a device."""
    device.push_url = device.push_contact = None


def drop(work: UnitOfWork, device: Device, url: str) -> None:
    """Forget a subscription that has ended, unless the phone has replaced it meanwhile."""
    unchanged = update(Device).filter_by(id=device.id, push_url=url)
    work.session.execute(unchanged.values(push_url=None, push_contact=None))


def devices_to_notify(work: UnitOfWork, notice: Notice) -> Sequence[UUID]:
    """Return the ids of the participant's devices to push a notice to.

    They get prompts, and the alerts of their own limit if the study shows them their estimates.
    """
    participant = notice.participant
    is_their_alert = "participant" in notice.limits and participant.sees_estimates
    if not (notice.kind.endswith("_prompt") or is_their_alert):
        return ()
    theirs = _subscribed_devices().where(Device.participant_id == participant.id)
    return work.session.scalars(theirs).all()


def reachable_among(work: UnitOfWork, people: Iterable[Participant]) -> set[UUID]:
    """Return the ids of those participants to whose phone a prompt would now be pushed."""
    owners = _subscribed_devices().with_only_columns(Participant.id).join(Device.participant)
    chosen = Participant.id.in_([each.id for each in people])
    return set(work.session.scalars(owners.where(chosen, is_consenting())))


def build_post(work: UnitOfWork, device: Device, notice: Notice) -> Post:
    """Return the signed request that pushes a notice to a subscribed device."""
    assert device.push_url
    key = _signing_key(work, device.participant)
    token = _vapid_token(key, device.push_url, device.push_contact)
    headers = {
        "Authorization": f"vapid t={token}, k={_public_half(key)}",
        "TTL": str(max(int((notice.stale_at - now()).total_seconds()), 0)),
        "Urgency": "high",
    }
    return Post(device.push_url, headers)


def _subscribed_devices() -> Select[UUID]:
    devices = select(Device.id).distinct().join_from(Device, Token)
    return devices.where(token_is_valid(), Device.push_url.is_not(None))


def _vapid_token(key: ec.EllipticCurvePrivateKey, url: str, contact: str | None) -> str:
    """Return the JWT for a push service. It stays the same through each hour, as Apple asks.

    The signature is deterministic (RFC 6979), which joserfc does not offer. So every worker sends
    the same token, and none has to keep it.
    """
    service = urlsplit(url)
    hour_s = int(now().timestamp()) // _TOKEN_REUSED_S * _TOKEN_REUSED_S
    audience = f"{service.scheme}://{service.netloc}"
    claims = {"aud": audience, "exp": hour_s + 2 * _TOKEN_REUSED_S, "sub": contact}
    parts = ({"typ": "JWT", "alg": "ES256"}, claims)
    signed = ".".join(_base64url(json.dumps(part).encode()) for part in parts)
    signature = key.sign(signed.encode(), ec.ECDSA(SHA256(), deterministic_signing=True))
    r, s = decode_dss_signature(signature)
    return f"{signed}.{_base64url(r.to_bytes(32) + s.to_bytes(32))}"


def _public_half(key: ec.EllipticCurvePrivateKey) -> str:
    return _base64url(key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint))


def _base64url(content: bytes) -> str:
    return base64.urlsafe_b64encode(content).decode().rstrip("=")


def _signing_key(work: UnitOfWork, participant: Participant) -> ec.EllipticCurvePrivateKey:
    """Return the key that signs a participant's pushes.

    It is derived from their own key, so that there is nothing more to store, rotate or erase.
    """
    digest = hmac.digest(key_of(work, participant), b"web push", "sha256")
    return ec.derive_private_key(1 + int.from_bytes(digest) // 2, ec.SECP256R1())
