from datetime import datetime
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query
from pydantic import AliasPath, Field

from services.api.dependencies import FirstDay, LastDay, TheParticipant, TheStudy, Transaction
from services.api.fields import Items, Output
from services.api.roles import Anyone, AnyStaff
from services.study import participants, quality
from services.study.paging import PageRequest
from services.study.times import choose_days

router = APIRouter(tags=["Data quality"])

_USUAL_DAYS, _MOST_DAYS = 7, 92


class Quality(Output):
    participant_id: UUID = Field(validation_alias=AliasPath("participant", "id"))
    code: str = Field(validation_alias=AliasPath("participant", "code"), examples=["KHT-4729"])
    phone: quality.PhoneState = Field(
        validation_alias=AliasPath("phone", "state"), description="As it is now, whatever the days."
    )
    last_upload_at: datetime | None = Field(validation_alias=AliasPath("phone", "last_upload_at"))
    last_heard_at: datetime | None = Field(
        validation_alias=AliasPath("phone", "last_heard_at"),
        description="Its last upload, or else its setting up.",
    )
    days: list[quality.DayQuality]


@router.get("/studies/{study_id}/quality")
def list_quality(
    study: TheStudy,
    caller: AnyStaff,
    work: Transaction,
    first: FirstDay = None,
    last: LastDay = None,
    limit: Annotated[int, Query(ge=1, le=100)] = 50,
    cursor: str | None = None,
) -> Items[Quality]:
    """For each participant, by default the last 7 days, and at most 92."""
    page = PageRequest(limit, cursor)
    found = participants.list_participants(work, caller, study, participants.Search(), page)
    items = [get_quality(each, caller, work, first, last) for each in found.items]
    return Items(items=items, next=found.next)


@router.get("/participants/{participant_id}/quality")
def get_quality(
    participant: TheParticipant,
    _: Anyone,
    work: Transaction,
    first: FirstDay = None,
    last: LastDay = None,
) -> Quality:
    days = choose_days(first, last, participant.zone, _USUAL_DAYS, _MOST_DAYS)
    return Quality.of(quality.quality_of(work, participant, days))
