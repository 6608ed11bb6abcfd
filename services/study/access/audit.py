"""The audit trail of who read, exported or changed whose data.

An event is committed in the same transaction as the work that it records.
"""

from collections.abc import Iterable
from uuid import UUID

from sqlalchemy import func, insert, literal, select, update

from services.study.access import restrictions
from services.study.access.permissions import OPERATOR, Caller
from services.study.infra.backend import AuditTarget, UnitOfWork
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import now
from services.study.tables import AuditEvent, AuditKind, Device, Participant, Staff, Study

_SUBJECT = "audit subject"
_ABOUT_ALERTS = ("add_follow_up", "open_alert")
"""The actions that would tell a blinded participant that they had an alert."""


def note_participants(work: UnitOfWork, participants: Iterable[Participant]) -> None:
    """Note for the audit trail that these participants' data was reached.

    A list has to call this. `permissions.find` notes its own record.
    """
    work.audit_targets |= {AuditTarget(each.study_id, each.id, each.id) for each in participants}


def note_whole_study(work: UnitOfWork, study: Study) -> None:
    """Note for the audit trail that the data of everyone in a study was reached."""
    work.audit_targets.add(AuditTarget(study.id, None, study.id, whole_study=True))


def note_subject(work: UnitOfWork, member: Staff) -> None:
    """Name whose role or credential is changed, since the trail outlasts their record."""
    work.session.info[_SUBJECT] = member.email


def record(work: UnitOfWork, caller: Caller, kind: AuditKind, action: str) -> None:
    """Write an audit event for each target noted so far, and clear them.

    Targets that hold participants' data are always recorded. The others, such as a study's
    settings, are recorded only if there is no such target and the action is more than a read.
    A phone polls its own records all day, so each kind of read is recorded once a day.
    """
    personal = [each for each in work.audit_targets if each.participant_id or each.whole_study]
    targets = personal
    if not personal and kind != "read":
        targets = list(work.audit_targets)
    work.audit_targets.clear()
    subject = work.session.info.pop(_SUBJECT, None)
    if action in restrictions.CONSENT_ACTIONS:
        for participant_id in {each.participant_id for each in targets if each.participant_id}:
            restrictions.note_consent(work, participant_id)
    if caller.device_id and kind == "read" and targets:
        if action in caller.read_today:
            return
        reads = Device.audited_reads.concat({action: now().date().isoformat()})
        work.session.execute(
            update(Device).filter_by(id=caller.device_id).values(audited_reads=reads)
        )
    who = {name: getattr(caller, name) for name in ("role", "email", "token_id", "device_id")}
    what = {"issued_by": list(caller.issued_by), "kind": kind, "action": action, "subject": subject}
    if events := [{**who, **what, **each._asdict()} for each in targets]:
        work.session.execute(insert(AuditEvent), events)


def record_backup(work: UnitOfWork) -> None:
    """Record a backup as the operator's export of every study."""
    for study in work.session.scalars(select(Study)):
        note_whole_study(work, study)
    record(work, OPERATOR, "export", "back_up")


def list_events(
    work: UnitOfWork,
    study_id: UUID,
    participant_id: UUID | None,
    page: PageRequest,
    *,
    phones: bool = True,
) -> Page[AuditEvent]:
    """Return a page of a study's audit events, or of those that concern one participant.

    A participant's events include those that covered the whole study while they were in it.
    """
    query = select(AuditEvent).filter_by(study_id=study_id)
    if not phones:  # written out, or PostgreSQL could not use the index of the other events
        query = query.where(AuditEvent.role != literal("device", literal_execute=True))
    if work.blinded:
        query = query.where(AuditEvent.action.not_in(_ABOUT_ALERTS))
    if participant_id:
        own = {"study_id": study_id, "participant_id": participant_id}
        erasure = func.max(AuditEvent.at).filter(AuditEvent.action == "erase_participant")
        first, last = work.session.execute(
            select(func.min(AuditEvent.at), erasure).filter_by(**own)
        ).one()
        meanwhile = AuditEvent.at.between(first or func.now(), last or func.now())
        query = query.where(
            (AuditEvent.participant_id == participant_id) | (AuditEvent.whole_study & meanwhile)
        )
    return paginate(work, query, page, AuditEvent.at, AuditEvent.id)
