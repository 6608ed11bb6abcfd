"""Who could hold a copy of a credential, and what ends when one of them is removed.

A coordinator sees each token, invitation link and QR code that they make for someone else. So each
of those keeps its issuers: that coordinator, and the issuers of the credential that they used.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Select, delete, exists, select

from services.study.access import sign_ins, tokens
from services.study.access.permissions import Caller, token_is_valid
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import UnauthenticatedError
from services.study.tables import AuditEvent, Device, RedcapConnection, Staff, Study, Token, Webhook


@dataclass(frozen=True)
class InUse:
    """What a coordinator issued that others now depend on. Ending it interrupts the study."""

    passwords: Sequence[Staff]
    """The colleagues who chose their password through the coordinator's link."""
    phones: Sequence[Token]
    """The tokens of phones that have connected."""
    webhook: bool
    """Whether the coordinator chose where the study's notices are posted."""
    redcap: bool
    """Whether the coordinator gave the address and token of the study's REDCap project."""


def for_new_credential(work: UnitOfWork, caller: Caller) -> list[str]:
    """Return the issuers of a credential that the caller is about to make.

    It locks the study, as a removal does, so that nobody makes one while they are being removed.
    """
    if not (caller.staff_id and caller.study_id):
        return []
    locks.get_locked(work, Study, caller.study_id)
    if not work.session.scalar(select(Staff.id).filter_by(id=caller.staff_id)):
        raise UnauthenticatedError("You were removed from the study.")
    if caller.token_id:
        tokens.caller_for_token(work, Token.id == caller.token_id)
    return caller.holders


def in_use(work: UnitOfWork, member: Staff) -> InUse:
    """Return what a member of staff issued that others now depend on."""
    if member.role != "coordinator":
        return InUse([], [], webhook=False, redcap=False)
    colleagues = select(Staff).filter_by(study_id=member.study_id).where(Staff.id != member.id)
    passwords = colleagues.where(Staff.password_issued_by.contains([member.email]))
    has_acted = exists().where(
        Device.id == Token.device_id,
        AuditEvent.participant_id == Device.participant_id,
        AuditEvent.device_id == Device.id,
    )
    connected = select(RedcapConnection.id).filter_by(study_id=member.study_id)
    return InUse(
        work.session.scalars(passwords.order_by(Staff.id)).all(),
        work.session.scalars(_valid_tokens_from(member).where(has_acted)).all(),
        webhook=_has_set_webhook(work, member),
        redcap=bool(
            work.session.scalar(
                connected.where(RedcapConnection.issued_by.contains([member.email]))
            )
        ),
    )


def end_issued(work: UnitOfWork, member: Staff, *, also_in_use: bool) -> None:
    """End the tokens, links and QR codes that a coordinator could have copied.

    What others depend on ends only with `also_in_use`.
    """
    if member.role != "coordinator":
        return
    used = in_use(work, member)
    kept = set() if also_in_use else set(used.phones)
    for token in work.session.scalars(_valid_tokens_from(member)).all():
        if token not in kept:
            tokens.revoke(work, token)
    invited = select(Staff).filter_by(study_id=member.study_id)
    invited = invited.where(Staff.invitation_issued_by.contains([member.email]))
    for colleague in work.session.scalars(invited).all():
        colleague.end_invitation()
    if also_in_use:
        for colleague in used.passwords:
            sign_ins.end_all(work, colleague)
            colleague.password_hash, colleague.password_issued_by = None, []
        if used.webhook:
            work.session.execute(delete(Webhook).filter_by(study_id=member.study_id))
        if used.redcap:
            work.session.execute(delete(RedcapConnection).filter_by(study_id=member.study_id))


def _valid_tokens_from(member: Staff) -> Select[Token]:
    in_study = select(Token).filter_by(study_id=member.study_id).where(token_is_valid())
    return in_study.where(Token.issued_by.contains([member.email]))


def _has_set_webhook(work: UnitOfWork, member: Staff) -> bool:
    if not work.session.scalar(select(Webhook.id).filter_by(study_id=member.study_id)):
        return False
    events = select(AuditEvent).filter_by(study_id=member.study_id, action="set_webhook")
    last = work.session.scalar(events.order_by(AuditEvent.at.desc()).limit(1))
    return last is not None and member.email in (last.email, *last.issued_by)
