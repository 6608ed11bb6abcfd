"""Routes that set a study's webhook and list its deliveries."""

from fastapi import APIRouter

from services.api.dependencies import Paging, TheStudy, Transaction
from services.api.roles import Manager
from services.api.schemas.fields import Items
from services.api.schemas.webhooks import Delivery, NewWebhook, Webhook, WebhookWithSecret
from services.study.notices import deliveries, webhooks

router = APIRouter(tags=["Webhooks"])


@router.put("/studies/{study_id}/webhook")
def set_webhook(
    study: TheStudy, _: Manager, body: NewWebhook, work: Transaction
) -> WebhookWithSecret:
    """Set the URL that a study's notices are posted to. Every call makes a new signing secret."""
    return WebhookWithSecret(url=body.url, secret=webhooks.set_webhook(work, study, body.url))


@router.get("/studies/{study_id}/webhook")
def get_webhook(study: TheStudy, _: Manager, work: Transaction) -> Webhook:
    """Get the webhook's URL, which is null if the study has none."""
    webhook = webhooks.webhook_of(work, study.id)
    return Webhook(url=webhook.url if webhook else None)


@router.delete("/studies/{study_id}/webhook", status_code=204)
def remove_webhook(study: TheStudy, _: Manager, work: Transaction) -> None:
    """Remove a study's webhook."""
    webhooks.remove_webhook(work, study)


@router.get("/studies/{study_id}/webhook/deliveries")
def list_deliveries(
    study: TheStudy, _: Manager, work: Transaction, page: Paging
) -> Items[Delivery]:
    """List the deliveries to a study's webhook, with the outcome of each attempt."""
    return Items[Delivery].of(deliveries.list_for_webhook(work, study, page))
