"""Schemas of Web Push subscriptions."""

from pydantic import Field

from services.api.schemas.fields import Input, Output, Url


class Subscription(Input):
    """A browser's Web Push subscription."""

    endpoint: Url


class Push(Output):
    """The key to subscribe to Web Push with, and the device's current endpoint."""

    key: str = Field(description="The `applicationServerKey` to subscribe with, in base64url.")
    endpoint: str | None
