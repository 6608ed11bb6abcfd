"""A study's coordinators and clinicians."""

from collections.abc import Collection, Sequence
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert

from services.study.access import audit, issuers, restrictions, second_factors, sign_ins
from services.study.infra import locks
from services.study.infra.backend import AuditTarget, UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.tables import Assignment, Participant, Staff, StaffRole, Study


def add_staff(
    work: UnitOfWork, study: Study, email: str, role: StaffRole, participant_ids: Collection[UUID]
) -> Staff:
    """Add a coordinator to a study, or a clinician with their participants."""
    row = insert(Staff).values(study_id=study.id, email=email.lower(), role=role)
    member: Staff | None = work.session.scalar(row.on_conflict_do_nothing().returning(Staff))
    if member is None:
        raise ConflictError(
            f"{email} is a {role} of this study already. Give them a new invitation or token."
        )
    assign(work, member, participant_ids)
    return member


def assign(work: UnitOfWork, member: Staff, participant_ids: Collection[UUID]) -> None:
    """Replace the participants that a clinician may see."""
    if participant_ids and member.role != "clinician":
        raise InvalidError("Only a clinician has participant_ids. A coordinator sees everyone.")
    locks.lock_row(work, member)
    audit.note_subject(work, member)
    wanted, before = {*participant_ids}, {*member.participant_ids}
    ours = select(Participant.id).filter_by(study_id=member.study_id)
    if unknown := wanted - {*work.session.scalars(ours.where(Participant.id.in_(wanted)))}:
        raise InvalidError(f"This study has no participant {min(unknown)}.")
    member.assignments = [each for each in member.assignments if each.participant_id in wanted]
    member.assignments += [Assignment(participant_id=each) for each in wanted - before]
    work.audit_targets |= {
        AuditTarget(member.study_id, each, member.id) for each in wanted ^ before
    }


def list_staff(work: UnitOfWork, study: Study, page: PageRequest) -> Page[Staff]:
    """Return a page of a study's staff."""
    query = select(Staff).filter_by(study_id=study.id)
    return paginate(work, query, page, Staff.created_at, Staff.id)


def roles_of(work: UnitOfWork, email: str) -> Sequence[Staff]:
    """Return every role that an email address has been invited to, in any study.

    Case is ignored only in ASCII, since lowering would turn the Kelvin sign into someone's k.
    """
    address = email.lower() if email.isascii() else email
    return work.session.scalars(select(Staff).filter_by(email=address)).all()


def emails_in(work: UnitOfWork, study: Study) -> dict[UUID, str]:
    """Return the email addresses of a study's staff by id."""
    query = select(Staff.id, Staff.email).filter_by(study_id=study.id)
    return dict(work.session.execute(query).all())


def remove_staff(work: UnitOfWork, member: Staff, *, revoke_all: bool = False) -> None:
    """Remove a member of staff, with their own credentials and those that they issued.

    Colleagues' passwords, connected phones, the webhook and REDCap end only with `revoke_all`.
    """
    locks.lock_study(work, member.study)
    issuers.end_issued(work, member, also_in_use=revoke_all)
    sign_ins.end_all(work, member)
    second_factors.remove(work, member)
    audit.note_subject(work, member)
    work.session.delete(member)
    work.session.flush()
    restrictions.note(work, member.id, restrictions.Restriction(ended=True, revoke_all=revoke_all))
