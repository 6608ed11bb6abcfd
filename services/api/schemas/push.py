"""Schemas of Web Push subscriptions."""

from uuid import UUID

from pydantic import Field

from services.api.schemas.fields import Input, Output, Url


class Subscription(Input):
    """A browser's Web Push subscription."""

    endpoint: Url


class Push(Output):
    """The key to subscribe to Web Push with, and the device's current endpoint."""

    key: str = Field(description="The `applicationServerKey` to subscribe with, in base64url.")
    endpoint: str | None


class PushReach(Output):
    """Whether a participant can be reached by push."""

    participant_id: UUID
    code: str = Field(examples=["KHT-4729"])
    reachable: bool = Field(
        description="They take part, and a phone of theirs with a valid token is subscribed."
    )
