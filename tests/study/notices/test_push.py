"""The only connections are to the tests' own server, which stands in for a push service."""

import base64
import re
import time
from datetime import UTC, datetime, timedelta

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from joserfc import jwt
from joserfc.jwk import ECKey

from gaitcore.simulation import simulate_walk
from services.study.access import tokens
from services.study.notices import push
from services.study.tables import Device, Notice, Participant, Token
from tests.servers import eventually, ok
from tests.signals import as_csv, dated


def alarm(phone, receiver):
    assert phone.http.put("/v1/push", json={"endpoint": receiver.url}).status_code == 204
    phone.send(as_csv(dated(simulate_walk(60, unsteadiness=2), time.time() - 300)))


def verified(token, key):
    point = base64.urlsafe_b64decode(f"{key}==")
    public = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
    return jwt.decode(token, ECKey.import_key(public), ["ES256"]).claims


def test_an_alert_is_pushed_signed_and_without_content(server, phone, receiver):
    key = ok(phone.http.get("/v1/push"))["key"]
    alarm(phone, receiver)
    ((headers, body),) = eventually(lambda: receiver.posts)
    token, sent_key = re.fullmatch(r"vapid t=(\S+), k=(\S+)", headers["Authorization"]).groups()
    claims = verified(token, key)
    assert claims["aud"] == receiver.url.removesuffix("/hook")
    assert claims["exp"] > time.time()
    assert (body, sent_key, claims["sub"]) == (b"", key, server.url)
    assert 0 < int(headers["TTL"]) <= 90 * 60
    assert ok(server.admin.get(f"{phone.study}/webhook/deliveries"))["items"] == []


def test_a_subscription_that_has_gone_is_forgotten(phone, receiver):
    receiver.statuses = [410]
    alarm(phone, receiver)
    assert eventually(lambda: ok(phone.http.get("/v1/push"))["endpoint"] is None)


def test_a_push_service_gets_one_token_through_each_hour(person, work, monkeypatch):
    start = datetime(2026, 3, 14, 21, tzinfo=UTC)
    participant = work.session.get(Participant, person.id)

    def token(minutes, url):
        at = start + timedelta(minutes=minutes)
        monkeypatch.setattr(push, "now", lambda: at)
        device = Device(participant=participant, push_url=url, push_contact="https://study.test")
        header = push.build_post(work, device, Notice(stale_at=at)).headers["Authorization"]
        token, key = re.fullmatch(r"vapid t=(\S+), k=(\S+)", header).groups()
        assert 3600 <= verified(token, key)["exp"] - at.timestamp() <= 86_400
        return token

    first = token(0, "https://a.test/1")
    assert token(59, "https://a.test/2") == first
    assert first not in (token(60, "https://a.test/1"), token(0, "https://b.test/1"))


@pytest.mark.parametrize("ending", ["unsubscribed", "withdrawn"])
def test_staff_see_who_can_be_reached(server, phone, receiver, ending):
    def reachable():
        (listed,) = ok(server.admin.get(f"{phone.study}/push"))["items"]
        assert listed == ok(server.admin.get(f"{phone.path}/push"))
        return listed["reachable"]

    assert not reachable()
    phone.http.put("/v1/push", json={"endpoint": receiver.url})
    assert reachable()
    assert phone.http.get(f"{phone.study}/push").status_code == 403
    if ending == "withdrawn":
        ok(phone.http.post(f"{phone.path}/withdrawal"))
    else:
        phone.http.delete("/v1/push")
    assert not reachable()


def test_an_endpoint_is_checked_like_a_webhook(phone):
    assert phone.http.put("/v1/push", json={"endpoint": "file:///x"}).status_code == 422


@pytest.mark.parametrize(
    ("kind", "change", "told"),
    [
        ("daily_prompt", "blinded", True),
        ("alert", "blinded", False),
        ("silent_phone", None, False),
        ("hourly_prompt", "revoked", False),
    ],
)
def test_a_phone_is_told_only_what_its_owner_may_see(person, backend, kind, change, told):
    with backend.transaction() as work:
        participant = work.session.get(Participant, person.id)
        work.session.get(Device, person.phone.device_id).push_url = "https://example.invalid"
        participant.study.shows_estimates = change != "blinded"
        if change == "revoked":
            tokens.revoke(work, work.session.get(Token, person.phone.token_id))
        limits = ["participant"] if kind == "alert" else []
        notice = Notice(participant=participant, kind=kind, limits=limits)
        assert bool(push.devices_to_notify(work, notice)) == told
        work.session.rollback()
