"""Routes that list alerts, prompts and other notices."""

from typing import Annotated, get_args

from fastapi import APIRouter, Query

from services.api.dependencies import During, Paging, TheParticipant, TheStudy, Transaction
from services.api.roles import Anyone, AnyStaff, Unblinded
from services.api.schemas.fields import Items, Moment
from services.api.schemas.notices import Notice
from services.study import tables
from services.study.infra.times import Period
from services.study.notices import notices

router = APIRouter(tags=["Alerts and prompts"])

OnlyOpen = Annotated[bool, Query(alias="open", description="Leave out the answered and the stale.")]


@router.get("/participants/{participant_id}/alerts")
def list_alerts(
    participant: TheParticipant,
    caller: Unblinded,
    work: Transaction,
    during: During,
    page: Paging,
    only_open: OnlyOpen = False,
) -> Items[Notice]:
    """List a participant's alerts in the order raised. `from` and `to` filter by that time."""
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
    """List a participant's prompts for drink reports. To answer one, post the report."""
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
    """List a study's alerts, prompts and warnings about phones, as the webhook gets them."""
    kinds = [kind] if kind else get_args(tables.NoticeKind)
    return Items[Notice].of(
        notices.list_notices(work, caller, study, kinds, Period(start), page, only_open=only_open)
    )
