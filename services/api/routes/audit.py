"""Routes that list the audit trail."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query

from services.api.dependencies import Paging, TheParticipant, TheStudy, Transaction
from services.api.roles import Manager, ManagerOrSelf
from services.api.schemas.audit import AuditEvent
from services.api.schemas.fields import Items
from services.study.access import audit

router = APIRouter(tags=["Audit"])


@router.get("/studies/{study_id}/audit")
def list_study_audit(
    study: TheStudy,
    _: Manager,
    work: Transaction,
    page: Paging,
    participant_id: UUID | None = None,
    phones: Annotated[bool, Query(description="False leaves out what phones did.")] = True,
) -> Items[AuditEvent]:
    """List who has read, exported or changed a study's data.

    `participant_id` keeps only one participant's events, and works even after they were erased.
    """
    return Items[AuditEvent].of(
        audit.list_events(work, study.id, participant_id, page, phones=phones)
    )


@router.get("/participants/{participant_id}/audit")
def list_participant_audit(
    participant: TheParticipant, _: ManagerOrSelf, work: Transaction, page: Paging
) -> Items[AuditEvent]:
    """List who has read, exported or changed a participant's data."""
    # This read is not audited, or fetching each page would lengthen the list.
    work.audit_targets.clear()
    return Items[AuditEvent].of(audit.list_events(work, participant.study_id, participant.id, page))
