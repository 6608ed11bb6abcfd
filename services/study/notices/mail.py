"""Decide what is mailed to staff, and queue it. `mail_sending.py` sends it."""

from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import NamedTuple

from sqlalchemy import exists, func, select
from sqlalchemy.orm import aliased

from services.study.access import audit, resets, sign_ins
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.encryption import encrypt
from services.study.infra.errors import ForbiddenError, NotFoundError
from services.study.infra.keys import key_of
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.queue import CeleryTask
from services.study.infra.smtp import mailbox
from services.study.infra.times import now
from services.study.tables import Delivery, MailKind, Notice, Participant, Staff, Study

DIGEST_AT = time(8)
"""By the clock of the study's zone."""

FAILURE_SHOWN_FOR = timedelta(days=7)


class Choice(NamedTuple):
    """The mail that a member of staff has asked for."""

    alerts: bool
    digest: bool


class Undelivered(NamedTuple):
    """How many mails are being retried or were given up, and what came of the latest."""

    retried: int
    failed: int
    outcome: str


def check_address(address: str) -> str:
    """Return an address that mail can be sent to. Raises `ValueError` for any other text."""
    name, _, domain = address.rpartition("@")
    is_quoted = len(name) > 2 and name[0] == name[-1] == '"'
    if (is_quoted or set(name).isdisjoint('()<>[]:;,\\"')) and not domain.endswith("."):
        with suppress(ValueError):
            mailbox(address)
            return address
    raise ValueError("it must be one address, such as name@example.org, with nothing around it")


def undelivered(work: UnitOfWork, caller: Caller, study: Study) -> Undelivered | None:
    """Return the recent mail that has not arrived, if any. A clinician is told of their own.

    A mail that was given up counts until a later one reaches the same member of staff.
    """
    later = aliased(Delivery)
    is_mended = exists().where(
        later.study_id == study.id,
        later.staff_id == Delivery.staff_id,
        later.status == "delivered",
        later.created_at > Delivery.created_at,
    )
    query = select(Delivery.status, Delivery.attempts).where(
        Delivery.study_id == study.id,
        Delivery.mail.is_not(None),
        Delivery.created_at > now() - FAILURE_SHOWN_FOR,
        func.jsonb_array_length(Delivery.attempts) > 0,
        (Delivery.status == "pending") | ((Delivery.status == "failed") & ~is_mended),
    )
    if caller.role == "clinician":
        query = query.where(Delivery.staff_id == caller.staff_id)
    if not (rows := work.session.execute(query.order_by(Delivery.created_at)).all()):
        return None
    failed = sum(row.status == "failed" for row in rows)
    return Undelivered(len(rows) - failed, failed, rows[-1].attempts[-1]["outcome"])


def choice_of(work: UnitOfWork, caller: Caller) -> Choice:
    """Return the mail that the caller gets in their study."""
    member = _member(work, caller)
    return Choice(member.mails_alerts, member.next_digest_at is not None)


def choose(work: UnitOfWork, caller: Caller, choice: Choice) -> None:
    """Set the mail that the caller gets in their study."""
    member = _member(work, caller)
    audit.note_subject(work, member)
    member.mails_alerts = choice.alerts
    next_at = member.next_digest_at or next_digest_at(member.study, now())
    member.next_digest_at = next_at if choice.digest else None


def next_digest_at(study: Study, after: datetime) -> datetime:
    """Return when a study's first digest after a time is due."""
    that_day = datetime.combine(after.astimezone(study.zone).date(), DIGEST_AT, study.zone)
    return that_day if that_day > after else that_day + timedelta(days=1)


def queue_invitation(work: UnitOfWork, member: Staff, secret: str) -> None:
    """Queue the mail with a member's invitation, if this server sends mail."""
    if work.settings.smtp_url:
        _queue(work, member, "invitation", secret=secret)


def queue_alert(work: UnitOfWork, alert: Notice) -> None:
    """Queue a mail to each address that has asked for alerts, and may see this one."""
    if work.settings.smtp_url is None:
        return
    asking = select(Staff).filter_by(study_id=alert.participant.study_id, mails_alerts=True)
    # The lock keeps a removal at this moment from failing the analysis.
    members = work.session.scalars(locks.locked(asking.order_by(Staff.id))).all()
    for member in {each.email: each for each in members if may_see(work, each, alert)}.values():
        _queue(work, member, "alert", alert=alert)


def may_see(work: UnitOfWork, member: Staff, alert: Notice) -> bool:
    """Return whether a member of staff may now see the participant of an alert."""
    theirs = select(Participant.id).where(sign_ins.as_caller(member).participants)
    return work.session.scalar(theirs.where(Participant.id == alert.participant_id)) is not None


def queue_requested_reset(work: UnitOfWork) -> None:
    """Queue the mail for the next forgotten password, if one is waiting."""
    if answer := resets.answer_next_request(work):
        member, secret = answer
        _queue(work, member, "reset", secret=secret)


def queue_digests(work: UnitOfWork) -> None:
    """Queue the digests that are due. Days that were missed are not made up for."""
    due = select(Staff).where(Staff.next_digest_at <= now())
    for member in work.session.scalars(locks.locked_if_free(due)).all():
        member.next_digest_at = next_digest_at(member.study, now())
        _queue(work, member, "digest")


def list_deliveries(work: UnitOfWork, study: Study, page: PageRequest) -> Page[Delivery]:
    """Return a page of the log of mail to a study's staff."""
    query = select(Delivery).filter_by(study_id=study.id).where(Delivery.mail.is_not(None))
    return paginate(work, query, page, Delivery.created_at, Delivery.id)


def _member(work: UnitOfWork, caller: Caller) -> Staff:
    if caller.staff_id is None:
        raise ForbiddenError("The administrator has no address. Only staff get mail.")
    if (member := work.session.get(Staff, caller.staff_id)) is None:
        raise NotFoundError("You were removed from the study.")
    return member


def _queue(
    work: UnitOfWork, member: Staff, kind: MailKind, alert: Notice | None = None, secret: str = ""
) -> None:
    delivery = Delivery(study_id=member.study_id, staff_id=member.id, mail=kind, notice=alert)
    if secret:
        delivery.encrypted_secret = encrypt(key_of(work, member.study), secret.encode(), "mail")
    work.session.add(delivery)
    work.session.flush()
    work.after_commit(CeleryTask.SEND_MAIL, delivery.id)
