"""Schemas of webhooks and their deliveries."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from services.api.schemas.fields import Input, Output, Url
from services.study import tables


class NewWebhook(Input):
    url: Url


class Webhook(Output):
    url: str | None = Field(examples=["https://example.org/hook"])


class WebhookWithSecret(Webhook):
    secret: str = Field(description="It signs each post. Shown only here.", examples=["whsec_…"])


class Attempt(Output):
    """One attempt to post a notice to the webhook, or to send a mail."""

    at: datetime
    outcome: str = Field(examples=["Status 200."])


class Delivery(Output):
    """The sending of one notice to the webhook, with each attempt."""

    id: UUID
    notice_id: UUID
    status: tables.DeliveryStatus
    attempts: list[Attempt]
    created_at: datetime
