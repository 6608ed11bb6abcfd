"""Schemas of consents."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from services.api.schemas.corrections import EnteredBy
from services.api.schemas.fields import Input, Moment, Name, Output, Paragraphs
from services.study import tables


class NewConsent(Input):
    scope: tables.Scope = Field(
        "collection", description="To the collection of data, or to its sharing with clinicians."
    )
    form: Name | None = Field(None, description="Which form was signed.", examples=["v2"])
    given_at: Moment | None = Field(None, description="By default, now.")
    expires_at: Moment | None = None
    refused: bool = Field(False, description="They said no. It is kept as revoked at once.")
    text: Paragraphs | None = Field(
        None,
        description="The wording that they read. By default the study's `consent_text`, unless"
        " `given_at` is past. A phone gets 409 if it is not the study's.",
    )


class Consent(Output):
    id: UUID
    participant_id: UUID
    scope: tables.Scope
    form: str | None = Field(
        description="Which form was signed. The phone page gives a digest of the words it showed.",
        examples=["v2"],
    )
    text: str | None = Field(description="The wording that was agreed to, where it is known.")
    given_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None
    entered_by: EnteredBy
    entered_by_email: str | None
