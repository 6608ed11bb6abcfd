from datetime import datetime
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter
from pydantic import AliasPath, Field

from services.api.dependencies import Paging, Transaction, visible
from services.api.fields import Input, Items, Moment, Output
from services.api.roles import Manager
from services.study import tables, tokens

router = APIRouter(tags=["Tokens"])


class Expiry(Input):
    expires_at: Moment | None = Field(None, description="Of the token. By default, never.")


class Secret(Output):
    token: str = Field(description="Shown only here. Swaylog keeps a hash.", examples=["sway_…"])
    token_id: UUID


class Token(Output):
    id: UUID
    role: tables.Role
    study_id: UUID | None
    staff_id: UUID | None
    email: str | None = Field(None, validation_alias=AliasPath("staff", "email"))
    device_id: UUID | None
    participant_id: UUID | None = Field(
        None, validation_alias=AliasPath("device", "participant_id")
    )
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None


@router.get("/tokens")
def list_tokens(
    caller: Manager,
    work: Transaction,
    page: Paging,
    study_id: UUID | None = None,
    participant_id: UUID | None = None,
) -> Items[Token]:
    return Items[Token].of(tokens.list_tokens(work, caller, page, study_id, participant_id))


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(
    token: Annotated[tables.Token, visible(tables.Token, "token_id")], _: Manager, work: Transaction
) -> None:
    tokens.revoke(work, token)
