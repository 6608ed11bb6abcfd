"""Schemas of Web Push subscriptions."""

from pydantic import Field

from services.api.schemas.fields import Input, Output, Url


class Subscription(Input):
    endpoint: Url


class Push(Output):
    key: str = Field(description="The `applicationServerKey` to subscribe with, in base64url.")
    endpoint: str | None
