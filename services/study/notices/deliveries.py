"""Deliver each notice to the study's webhook and the participant's phones, with retries.

Mail has the same rows and retries, but its own sender, `mail_sending.py`.
"""

from collections.abc import Iterable
from datetime import timedelta
from uuid import UUID

from sqlalchemy import select, update

from services.study.access.permissions import is_collecting
from services.study.infra import http_client, locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.http_client import Post
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.infra.usable import including_withheld
from services.study.notices import mail, push, webhooks
from services.study.tables import Delivery, Notice, Participant, Study

RETRY_AFTER_S = (10, 60, 300, 900, 3600, 14_400)

_MAX_QUEUED = 500
_PAUSE = timedelta(minutes=1)


def queue_notice(work: UnitOfWork, notice: Notice) -> None:
    """Queue a delivery of a notice to each phone that should get it, to any webhook and by mail."""
    if notice.kind == "alert":
        mail.queue_alert(work, notice)
    participant = notice.participant
    receivers: list[UUID | None] = [*push.devices_to_notify(work, notice)]
    if webhooks.webhook_of(work, participant.study_id):
        receivers.append(None)
    _queue(work, notice, receivers)


def queue_pushes(work: UnitOfWork, notice: Notice) -> None:
    """Queue a delivery of a notice to the participant's phones alone."""
    _queue(work, notice, push.devices_to_notify(work, notice))


def _queue(work: UnitOfWork, notice: Notice, receivers: Iterable[UUID | None]) -> None:
    study_id = notice.participant.study_id
    for device_id in receivers:
        delivery = Delivery(study_id=study_id, notice_id=notice.id, device_id=device_id)
        work.session.add(delivery)
        work.session.flush()
        work.after_commit(CeleryTask.DELIVER, delivery.id)


def queue_due(work: UnitOfWork) -> None:
    """Queue a task for each pending post or push whose next attempt is due."""
    due = select(Delivery.id).filter_by(status="pending", mail=None).where(Delivery.due_at <= now())
    for delivery_id in work.session.scalars(due.order_by(Delivery.due_at).limit(_MAX_QUEUED)):
        work.after_commit(CeleryTask.DELIVER, delivery_id)


def list_for_webhook(work: UnitOfWork, study: Study, page: PageRequest) -> Page[Delivery]:
    """Return a page of the deliveries to a study's webhook."""
    query = select(Delivery).filter_by(study_id=study.id, device_id=None, mail=None).join(Notice)
    return paginate(work, query, page, Delivery.created_at, Delivery.id)


def deliver(work: UnitOfWork, delivery_id: UUID) -> None:
    """Make one attempt at a delivery, and schedule the next if it fails.

    A notice that is stale or answered is not sent: an alert must not wake anyone the next day.
    Nor is one whose participant has withdrawn or refused since.
    """
    owner = select(Participant.id).join(Notice).join(Delivery).where(Delivery.id == delivery_id)
    # Lock the participant before the delivery and its device, in the same order as an erasure.
    work.session.execute(including_withheld(locks.keep_from_erasure(owner)))
    delivery = locks.get_if_free(work, Delivery, delivery_id)
    if delivery is None or delivery.status != "pending" or delivery.due_at > now():
        return
    device = delivery.device
    if (post := _post_if_still_due(work, delivery)) is None:
        delivery.finish("stale")
        return
    status, outcome = http_client.send(post, work.settings.webhook_networks)
    if status == 0 and device is None:  # the webhook did not answer
        _pause_webhook(work, delivery)
    is_gone = device is not None and status in push.GONE
    if device and is_gone:
        push.drop(work, device, post.url)
    note_attempt(delivery, outcome, delivered=200 <= status < 300, final=is_gone)


def note_attempt(delivery: Delivery, outcome: str, *, delivered: bool, final: bool) -> None:
    """Log an attempt. A failure is retried, unless it is `final` or the retries are used up."""
    delivery.attempts = [*delivery.attempts, {"at": now().isoformat(), "outcome": outcome}]
    if delivered:
        delivery.finish("delivered")
    elif final or len(delivery.attempts) > len(RETRY_AFTER_S):
        delivery.finish("failed")
    else:
        delivery.due_at = now() + timedelta(seconds=RETRY_AFTER_S[len(delivery.attempts) - 1])


def _post_if_still_due(work: UnitOfWork, delivery: Delivery) -> Post | None:
    """Return a delivery's request, or None if its notice would no longer be sent there."""
    current = select(Notice).join(Participant).where(Notice.id == delivery.notice_id)
    notice = work.session.scalar(current.where(is_collecting()))
    if notice is None or notice.stale_at < now() or notice.answered:
        return None
    if delivery.device is None:
        return webhooks.build_post(work, notice)
    is_theirs = delivery.device_id in push.devices_to_notify(work, notice)
    return push.build_post(work, delivery.device, notice) if is_theirs else None


def _pause_webhook(work: UnitOfWork, unanswered: Delivery) -> None:
    """Postpone the other deliveries to a webhook that did not answer.

    Otherwise a thousand prompts would each hold a worker until the timeout.
    """
    pending = select(Delivery.id).filter_by(
        study_id=unanswered.study_id, device_id=None, mail=None, status="pending"
    )
    others = pending.where(Delivery.id != unanswered.id, Delivery.due_at < now() + _PAUSE)
    free = locks.locked_if_free(others)
    work.session.execute(
        update(Delivery).where(Delivery.id.in_(free)).values(due_at=now() + _PAUSE)
    )
