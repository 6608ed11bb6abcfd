"""Routes that manage a device's Web Push subscription."""

from fastapi import APIRouter, Request

from services.api.dependencies import Transaction, public_url
from services.api.roles import Phone
from services.api.schemas.push import Push, Subscription
from services.study import tables
from services.study.access import permissions
from services.study.infra.backend import UnitOfWork
from services.study.notices import push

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


def _device(work: UnitOfWork, phone: permissions.Caller) -> tables.Device:
    assert phone.device_id
    return permissions.find(work, phone, tables.Device, phone.device_id)
