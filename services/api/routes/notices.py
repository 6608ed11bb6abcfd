from datetime import date, datetime
from typing import Annotated, Any, get_args
from uuid import UUID

from fastapi import APIRouter, Query
from pydantic import AliasPath, Field

from services.api.dependencies import During, Paging, TheParticipant, TheStudy, Transaction
from services.api.fields import Items, Moment, Output
from services.api.roles import Anyone, AnyStaff, Unblinded
from services.study import notices, tables
from services.study.times import Period

router = APIRouter(tags=["Alerts and prompts"])

OnlyOpen = Annotated[bool, Query(alias="open", description="Leave out the answered and the stale.")]


class Notice(Output):
    id: UUID
    participant_id: UUID
    code: str = Field(validation_alias=AliasPath("participant", "code"), examples=["KHT-4729"])
    kind: tables.NoticeKind
    message: str = Field(examples=["The walk at 23:41 was very unsteady, and reaches the limit."])
    about: datetime = Field(
        description="An alert's walk ended then, as did an hourly prompt's hour."
    )
    day: date = Field(description="The drinking day that it is about.")
    details: dict[str, Any] = Field(description="An alert's estimate, or a prompt's `task`.")
    answered: bool = Field(description="Whether a prompt has its report.", examples=[False])
    stale_at: datetime = Field(description="Do not show it as news after this.")
    created_at: datetime


@router.get("/participants/{participant_id}/alerts")
def list_alerts(
    participant: TheParticipant,
    caller: Unblinded,
    work: Transaction,
    during: During,
    page: Paging,
    only_open: OnlyOpen = False,
) -> Items[Notice]:
    """In the order in which they were raised, which `from` and `to` refer to."""
    return Items[Notice].of(
        notices.list_notices(
            work, caller, participant, ["alert"], during, page, only_open=only_open
        )
    )


@router.get("/participants/{participant_id}/prompts")
def list_prompts(
    participant: TheParticipant,
    caller: Anyone,
    work: Transaction,
    during: During,
    page: Paging,
    only_open: OnlyOpen = True,
) -> Items[Notice]:
    """Posting the drink report answers one."""
    kinds: list[tables.NoticeKind] = ["daily_prompt", "hourly_prompt"]
    return Items[Notice].of(
        notices.list_notices(work, caller, participant, kinds, during, page, only_open=only_open)
    )


@router.get("/studies/{study_id}/notices")
def list_notices(
    study: TheStudy,
    caller: AnyStaff,
    work: Transaction,
    page: Paging,
    kind: tables.NoticeKind | None = None,
    start: Annotated[Moment | None, Query(alias="from")] = None,
    only_open: OnlyOpen = False,
) -> Items[Notice]:
    """Alerts, prompts and silent phones, as the webhook gets them."""
    kinds = [kind] if kind else get_args(tables.NoticeKind)
    return Items[Notice].of(
        notices.list_notices(work, caller, study, kinds, Period(start), page, only_open=only_open)
    )
