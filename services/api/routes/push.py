"""Routes that manage a device's Web Push subscription, and show staff who has one."""

from collections.abc import Sequence

from fastapi import APIRouter, Request

from services.api.dependencies import Paging, TheParticipant, TheStudy, Transaction, public_url
from services.api.roles import AnyStaff, Phone
from services.api.schemas.fields import Items
from services.api.schemas.push import Push, PushReach, Subscription
from services.study import tables
from services.study.access import permissions
from services.study.infra.backend import UnitOfWork
from services.study.notices import push
from services.study.people import participants

router = APIRouter(tags=["Web Push"])


@router.get("/push")
def get_push(phone: Phone, work: Transaction) -> Push:
    """Get the key to subscribe with, and the current subscription. Takes a device's token."""
    device = _device(work, phone)
    return Push(key=push.public_key(work, device.participant), endpoint=device.push_url)


@router.put("/push", status_code=204)
def subscribe_to_push(
    phone: Phone, body: Subscription, work: Transaction, request: Request
) -> None:
    """Subscribe this device to Web Push. Each alert and prompt then sends it an empty push."""
    push.subscribe(work, _device(work, phone), body.endpoint, public_url(request))


@router.delete("/push", status_code=204)
def unsubscribe_from_push(phone: Phone, work: Transaction) -> None:
    """Stop sending pushes to this device."""
    push.unsubscribe(_device(work, phone))


@router.get("/participants/{participant_id}/push")
def get_push_reach(participant: TheParticipant, _: AnyStaff, work: Transaction) -> PushReach:
    """Get whether a participant's prompts and alerts are pushed to a phone."""
    return _reach_of(work, [participant])[0]


@router.get("/studies/{study_id}/push")
def list_push_reach(
    study: TheStudy, caller: AnyStaff, work: Transaction, page: Paging
) -> Items[PushReach]:
    """List the participants that you may see, and whether each can be reached by push."""
    found = participants.list_participants(work, caller, study, participants.Search(), page)
    return Items(items=_reach_of(work, found.items), next=found.next)


def _reach_of(work: UnitOfWork, people: Sequence[tables.Participant]) -> list[PushReach]:
    reachable = push.reachable_among(work, people)
    return [
        PushReach(participant_id=each.id, code=each.code, reachable=each.id in reachable)
        for each in people
    ]


def _device(work: UnitOfWork, phone: permissions.Caller) -> tables.Device:
    assert phone.device_id
    return permissions.find(work, phone, tables.Device, phone.device_id)
