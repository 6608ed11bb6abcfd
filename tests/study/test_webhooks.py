"""The guard is tested as a function. The only connections are to the tests' own server."""

import base64
import hmac
import json
import ssl
import subprocess
import time
from datetime import UTC, datetime, timedelta
from ipaddress import ip_network

import certifi
import httpx
import pytest
from sqlalchemy import select

from gaitcore.simulation import simulate_walk
from services.study.infra import http_client
from services.study.infra.allowed_addresses import choose_address, parse_url
from services.study.infra.errors import InvalidError
from services.study.notices import deliveries, webhooks
from services.study.notices.notices import raise_notice
from services.study.tables import Delivery, Participant
from tests.servers import eventually, need_program, ok
from tests.signals import as_csv, dated

URL = httpx.URL("https://example.org/hook")
PUBLIC = "93.184.215.14"


@pytest.mark.parametrize(
    "address",
    "127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 224.0.0.1 ::1 :: "  # noqa: SIM905
    "fd00::1 fe80::1 fec0::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:7f00:1:: ::10.0.0.1".split(),
)
def test_a_private_address_is_refused_even_beside_a_public_one(address):
    with pytest.raises(InvalidError, match="private"):
        choose_address(URL, [PUBLIC, address], ())


def test_the_operator_can_allow_a_network_and_only_there_is_plain_http_taken():
    plain, allowed = URL.copy_with(scheme="http"), [ip_network("10.1.0.0/16")]
    assert choose_address(URL, [PUBLIC], ()) == PUBLIC
    assert choose_address(plain, ["10.1.2.3"], allowed) == "10.1.2.3"
    for address, cause in (("10.2.0.1", "private"), (PUBLIC, "https")):
        with pytest.raises(InvalidError, match=cause):
            choose_address(plain, [address], allowed)


@pytest.mark.parametrize(
    "text",
    ["file:///x", "https://", "https://a:b@example.org", "https://localhost", "https://[::1]"],
)
def test_a_url_that_is_plainly_wrong_is_refused_at_once(text):
    with pytest.raises(InvalidError):
        parse_url(text, ())


def test_an_alert_reaches_the_webhook_signed_and_is_logged(server, phone, receiver):
    secret = ok(server.admin.put(f"{phone.study}/webhook", json={"url": receiver.url}))["secret"]
    phone.send(as_csv(dated(simulate_walk(20, unsteadiness=2), time.time() - 300)))
    ((headers, body),) = eventually(lambda: receiver.posts)
    signed = f"{headers['Webhook-Id']}.{headers['Webhook-Timestamp']}.".encode() + body
    digest = hmac.digest(base64.b64decode(secret.removeprefix("whsec_")), signed, "sha256")
    assert headers["Webhook-Signature"] == f"v1,{base64.b64encode(digest).decode()}"
    (alert,) = phone.listed("alerts", open=True)
    assert (json.loads(body)["type"], json.loads(body)["data"]["id"]) == ("alert", alert["id"])
    assert ok(server.admin.get(f"{phone.study}/notices"))["items"] == [alert]
    eventually(lambda: "delivered" in server.admin.get(f"{phone.study}/webhook/deliveries").text)
    assert ok(server.admin.get(f"{phone.study}/webhook")) == {"url": receiver.url}


def attempts(person, receiver, monkeypatch, *, allowed=True, fresh_for=timedelta(hours=1)):
    monkeypatch.setattr(deliveries, "RETRY_AFTER_S", (0, 0))
    loopback, now = [ip_network("127.0.0.1/32")], datetime.now(UTC)
    monkeypatch.setattr(person.backend.settings, "webhook_networks", loopback)
    with person.backend.transaction() as work:
        participant = work.session.get(Participant, person.id)
        webhooks.set_webhook(work, participant.study, receiver.url)
        raise_notice(work, participant, "silent_phone", now, "Silent.", now + fresh_for)
    loopback *= allowed
    for _ in range(4):
        with person.backend.transaction() as work:
            delivery = work.session.scalar(
                select(Delivery).filter_by(study_id=participant.study_id)
            )
            deliveries.deliver(work, delivery.id)
    return delivery.status, [attempt["outcome"] for attempt in delivery.attempts]


def test_a_failure_is_retried_under_the_same_id_and_no_redirect_is_followed(
    person, receiver, monkeypatch
):
    receiver.statuses = [500, 307, 204]
    outcomes = ["Status 500.", "Status 307.", "Status 204."]
    assert attempts(person, receiver, monkeypatch) == ("delivered", outcomes)
    assert len({headers["Webhook-Id"] for headers, _ in receiver.posts}) == 1


def test_the_guard_is_asked_again_at_every_attempt(person, receiver, monkeypatch):
    status, outcomes = attempts(person, receiver, monkeypatch, allowed=False)
    assert (status, ["private" in each for each in outcomes]) == ("failed", [True] * 3)
    assert receiver.posts == []


def test_over_tls_the_certificate_must_be_trusted_and_for_the_name(receiver, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    command = [need_program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes"]
    command += ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    plain = receiver.get_request
    receiver.get_request = lambda: (context.wrap_socket(plain()[0], server_side=True), ("test",))
    monkeypatch.setattr(http_client, "choose_address", lambda *_: "127.0.0.1")

    def status(host):
        post = http_client.Post(f"https://{host}:{receiver.server_port}/hook", {})
        return http_client.send(post, [ip_network("127.0.0.1/32")])[0]

    assert status("localhost") == 0
    monkeypatch.setattr(certifi, "where", lambda: str(certificate))
    assert (status("127.0.0.1"), status("localhost")) == (0, 200)


def test_what_is_no_longer_news_is_not_sent(person, receiver, monkeypatch):
    assert attempts(person, receiver, monkeypatch, fresh_for=timedelta(0)) == ("stale", [])
