"""Routes that list and revoke tokens."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter

from services.api.dependencies import Paging, Transaction, visible
from services.api.roles import Manager
from services.api.schemas.fields import Items
from services.api.schemas.tokens import Token
from services.study import tables
from services.study.access import tokens

router = APIRouter(tags=["Tokens"])


@router.get("/tokens")
def list_tokens(
    caller: Manager,
    work: Transaction,
    page: Paging,
    study_id: UUID | None = None,
    participant_id: UUID | None = None,
) -> Items[Token]:
    """List the tokens that you manage, without their secrets."""
    return Items[Token].of(tokens.list_tokens(work, caller, page, study_id, participant_id))


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(
    token: Annotated[tables.Token, visible(tables.Token, "token_id")], _: Manager, work: Transaction
) -> None:
    """Revoke a token, so that it no longer works."""
    tokens.revoke(work, token)
