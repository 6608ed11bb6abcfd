from datetime import datetime
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from services.api.dependencies import Paging, TheStudy, Transaction
from services.api.fields import Input, Items, Output, Url
from services.api.roles import Manager
from services.study import deliveries, tables, webhooks

router = APIRouter(tags=["Webhooks"])


class NewWebhook(Input):
    url: Url


class Webhook(Output):
    url: str | None = Field(examples=["https://example.org/hook"])


class WebhookWithSecret(Webhook):
    secret: str = Field(description="It signs each post. Shown only here.", examples=["whsec_…"])


class Attempt(Output):
    at: datetime
    outcome: str = Field(examples=["Status 200."])


class Delivery(Output):
    id: UUID
    notice_id: UUID
    status: tables.DeliveryStatus
    attempts: list[Attempt]
    created_at: datetime


@router.put("/studies/{study_id}/webhook")
def set_webhook(
    study: TheStudy, _: Manager, body: NewWebhook, work: Transaction
) -> WebhookWithSecret:
    """Every call makes a new secret."""
    return WebhookWithSecret(url=body.url, secret=webhooks.set_webhook(work, study, body.url))


@router.get("/studies/{study_id}/webhook")
def get_webhook(study: TheStudy, _: Manager, work: Transaction) -> Webhook:
    webhook = webhooks.webhook_of(work, study.id)
    return Webhook(url=webhook.url if webhook else None)


@router.delete("/studies/{study_id}/webhook", status_code=204)
def remove_webhook(study: TheStudy, _: Manager, work: Transaction) -> None:
    webhooks.remove_webhook(work, study)


@router.get("/studies/{study_id}/webhook/deliveries")
def list_deliveries(
    study: TheStudy, _: Manager, work: Transaction, page: Paging
) -> Items[Delivery]:
    return Items[Delivery].of(deliveries.list_for_webhook(work, study, page))
