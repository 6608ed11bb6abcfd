"""The only connections are to the tests' own server."""

import base64
import hmac
import json
import time
from datetime import UTC, datetime, timedelta
from ipaddress import ip_network

from sqlalchemy import select

from gaitcore.simulation import simulate_walk
from services.study.notices import deliveries, webhooks
from services.study.notices.notices import raise_notice
from services.study.tables import Delivery, Participant
from tests.servers import eventually, ok
from tests.signals import as_csv, dated


def test_an_alert_reaches_the_webhook_signed_and_is_logged(real_server, receiver):
    """It goes through Celery's bulk and outgoing queues, in a worker's own processes."""
    server, phone = real_server, real_server.new_phone()
    secret = ok(server.admin.put(f"{phone.study}/webhook", json={"url": receiver.url}))["secret"]
    phone.send(as_csv(dated(simulate_walk(60, unsteadiness=2), time.time() - 300)))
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
    if not allowed:
        loopback.clear()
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


def test_what_is_no_longer_news_is_not_sent(person, receiver, monkeypatch):
    assert attempts(person, receiver, monkeypatch, fresh_for=timedelta(0)) == ("stale", [])
