"""Routes that list alerts, prompts and other notices, and follow alerts up."""

from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Query

from services.api.dependencies import (
    During,
    Paging,
    TheCaller,
    TheParticipant,
    TheStudy,
    Transaction,
    as_id,
)
from services.api.roles import Anyone, AnyStaff, Unblinded
from services.api.schemas.fields import Items, Moment
from services.api.schemas.notices import FollowUp, NewFollowUp, Notice
from services.study import tables
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page
from services.study.infra.times import Period
from services.study.notices import follow_ups, notices

router = APIRouter(tags=["Alerts and prompts"])

OnlyOpen = Annotated[bool, Query(alias="open", description="Leave out the answered and the stale.")]


def _the_alert(alert_id: str, caller: TheCaller, work: Transaction) -> tables.Notice:
    return follow_ups.find_alert(work, caller, as_id(alert_id))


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
    found = notices.list_notices(
        work, caller, participant, ["alert"], during, page, only_open=only_open
    )
    return _with_follow_ups(work, caller, found)


@router.get("/studies/{study_id}/open-alerts")
def list_open_alerts(
    study: TheStudy, caller: AnyStaff, work: Transaction, page: Paging
) -> Items[Notice]:
    """List the alerts that nobody has followed up, however old, in the order raised."""
    return Items[Notice].of(notices.list_open_alerts(work, caller, study, page))


@router.post("/alerts/{alert_id}/follow-ups", status_code=201)
def add_follow_up(
    alert: Annotated[tables.Notice, Depends(_the_alert)],
    caller: AnyStaff,
    body: NewFollowUp,
    work: Transaction,
) -> FollowUp:
    """Record what you did about an alert. Only staff see it, and it cannot be changed."""
    return FollowUp.of(follow_ups.add_follow_up(work, caller, alert, body.note))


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
    """List a study's alerts, prompts and warnings about phones."""
    kinds = [kind] if kind else get_args(tables.NoticeKind)
    found = notices.list_notices(
        work, caller, study, kinds, Period(start), page, only_open=only_open
    )
    return _with_follow_ups(work, caller, found)


def _with_follow_ups(work: UnitOfWork, caller: Caller, found: Page[tables.Notice]) -> Items[Notice]:
    reply, by_alert = Items[Notice].of(found), follow_ups.follow_ups_of(work, caller, found.items)
    for notice in reply.items:
        notice.follow_ups = [*map(FollowUp.of, by_alert[notice.id])]
    return reply
