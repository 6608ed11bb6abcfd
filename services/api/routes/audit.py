from datetime import datetime
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from services.api.dependencies import Paging, TheParticipant, TheStudy, Transaction
from services.api.fields import Items, Output
from services.api.roles import Manager, ManagerOrSelf
from services.study import audit, tables

router = APIRouter(tags=["Audit"])


class AuditEvent(Output):
    id: UUID
    at: datetime
    role: tables.Role
    email: str | None = Field(examples=["clinician@example.org"])
    token_id: UUID | None = Field(
        description="Null after a password, on the command line, and for gathered messages."
    )
    device_id: UUID | None
    kind: tables.AuditKind
    action: str = Field(description="The route's operation id.", examples=["get_drinking_log"])
    participant_id: UUID | None
    whole_study: bool = Field(description="It took in every participant.", examples=[False])
    record_id: UUID | None


@router.get("/studies/{study_id}/audit")
def list_study_audit(
    study: TheStudy, _: Manager, work: Transaction, page: Paging, participant_id: UUID | None = None
) -> Items[AuditEvent]:
    """`participant_id` also finds someone who has been erased."""
    return Items[AuditEvent].of(audit.list_events(work, study.id, participant_id, page))


@router.get("/participants/{participant_id}/audit")
def list_participant_audit(
    participant: TheParticipant, _: ManagerOrSelf, work: Transaction, page: Paging
) -> Items[AuditEvent]:
    """Who has read, exported or changed their data."""
    work.touched.clear()  # or each page would add to the list that it is a page of
    return Items[AuditEvent].of(audit.list_events(work, participant.study_id, participant.id, page))
