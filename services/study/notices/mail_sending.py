"""Write each queued mail when it is due, from what its reader may see then, and send it.

A mail names the study and holds a link. It names no participant, and gives no estimate or report.
"""

from datetime import timedelta

from sqlalchemy import select

from services.study.access import passwords, sign_ins
from services.study.access.permissions import is_collecting
from services.study.access.tokens import digest_of
from services.study.infra import locks, smtp
from services.study.infra.backend import Backend, UnitOfWork
from services.study.infra.encryption import decrypt
from services.study.infra.keys import key_of
from services.study.infra.paging import count_of
from services.study.infra.queue import CeleryTask
from services.study.infra.settings import Settings
from services.study.infra.times import now
from services.study.notices import deliveries, follow_ups, mail
from services.study.tables import Delivery, Notice, Participant, Staff

NEWS_FOR = timedelta(days=1)
"""How late the mail for an alert or a digest may be."""

_Words = tuple[str, str]
"""A subject and a text."""


def send_next(backend: Backend) -> None:
    """Make one attempt at the mail that is due first, and queue a task for the one after it.

    One process at a time does this, and it has no transaction open while it waits for the server.
    So a server that hangs holds up only other mail.
    """
    if backend.settings.smtp_url is None:
        return
    with locks.running_alone(backend.engine, "mail") as alone:
        more = alone and _attempt_next(backend)
    if more:
        backend.queue.send(CeleryTask.SEND_MAIL)


def _attempt_next(backend: Backend) -> bool:
    """Return whether any mail was due."""
    with backend.transaction() as work:
        mail.queue_requested_reset(work)
        mail.queue_digests(work)
    with backend.transaction() as work:
        due = select(Delivery).filter_by(status="pending").where(Delivery.due_at <= now())
        first = due.where(Delivery.mail.is_not(None)).order_by(Delivery.due_at).limit(1)
        if (delivery := work.session.scalar(locks.locked_if_free(first, of=Delivery))) is None:
            return False
        if (written := _write(work, delivery)) is None:
            delivery.finish("stale")
            return True
    result = _send(written, backend.settings)
    with backend.transaction() as work:
        if delivery := locks.get_locked(work, Delivery, written.id):
            deliveries.note_attempt(
                delivery, result.outcome, delivered=result.sent, final=result.refused_for_good
            )
    return True


def _send(written: smtp.Mail, settings: Settings) -> smtp.Result:
    assert settings.smtp_url
    assert settings.mail_from
    if settings.public_url is None:  # a request's Host header could point a link anywhere
        return smtp.Result("The worker needs SWAYLOG_PUBLIC_URL for the mail's link.")
    server = smtp.parse_server(settings.smtp_url.get_secret_value())
    return smtp.send(written, server, smtp.parse_sender(settings.mail_from))


def _write(work: UnitOfWork, delivery: Delivery) -> smtp.Mail | None:
    """Return a delivery's mail, or None if it would no longer be sent."""
    member, pages = delivery.staff, f"{(work.settings.public_url or '').rstrip('/')}/staff"
    assert member
    assert delivery.mail
    write = {"invitation": _invitation, "reset": _reset, "alert": _alert, "digest": _digest}
    words = write[delivery.mail](work, delivery, member, pages)
    return smtp.Mail(delivery.id, member.email, *words) if words else None


def _invitation(work: UnitOfWork, delivery: Delivery, member: Staff, pages: str) -> _Words | None:
    secret, until = _secret(work, delivery, member), member.invited_until
    if member.invitation_digest != digest_of(secret) or until is None or until < now():
        return None
    study, is_new = member.study.name, member.password_hash is None
    return (
        f"{'Your invitation to' if is_new else 'A new password for'} {study}",
        f"You are a {member.role} of {study} in Swaylog. Choose your password here:\n\n"
        f"{pages}/invitations/{secret}\n\n"
        f"The link works once, within {passwords.INVITATION_LIFETIME.days} days.",
    )


def _reset(work: UnitOfWork, delivery: Delivery, member: Staff, pages: str) -> _Words | None:
    secret, until = _secret(work, delivery, member), member.reset_until
    if member.reset_digest != digest_of(secret) or until is None or until < now():
        return None
    return (
        "Reset your Swaylog password",
        "Someone asked to reset your password for Swaylog. Choose a new one here:\n\n"
        f"{pages}/resets/{secret}\n\n"
        "The link works once, within an hour. If you did not ask, ignore this mail.",
    )


def _alert(work: UnitOfWork, delivery: Delivery, member: Staff, pages: str) -> _Words | None:
    current = select(Notice).join(Participant).where(Notice.id == delivery.notice_id)
    alert = work.session.scalar(current.where(is_collecting(), follow_ups.is_open()))
    is_wanted = member.mails_alerts and delivery.created_at > now() - NEWS_FOR
    if not (alert and is_wanted and mail.may_see(work, member, alert)):
        return None
    home = f"{pages}/studies/{member.study_id}"
    return (
        f"An alert in {member.study.name}",
        f"There is a new alert. Sign in to see it:\n\n{home}/alerts/{alert.id}\n\n"
        "Swaylog is no emergency service, and an alert can be late or wrong.\n"
        "You can turn these mails off under Mail.",
    )


def _digest(work: UnitOfWork, delivery: Delivery, member: Staff, pages: str) -> _Words | None:
    if member.next_digest_at is None or delivery.created_at < now() - NEWS_FOR:
        return None
    theirs = select(Notice.id).join(Participant).where(sign_ins.as_caller(member).participants)
    waiting = theirs.where(is_collecting(), follow_ups.is_open())
    new = waiting.where(Notice.created_at > delivery.created_at - NEWS_FOR)
    return (
        f"Today in {member.study.name}",
        f"Alerts that nobody has followed up: {count_of(work, waiting)}\n"
        f"Of those, from the past day: {count_of(work, new)}\n\n"
        f"Sign in to see who needs attention:\n\n{pages}/studies/{member.study_id}\n\n"
        "You can turn this digest off under Mail.",
    )


def _secret(work: UnitOfWork, delivery: Delivery, member: Staff) -> str:
    assert delivery.encrypted_secret
    return decrypt(key_of(work, member.study), delivery.encrypted_secret, "mail").decode()
