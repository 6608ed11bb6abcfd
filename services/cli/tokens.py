"""`swaylog token`. It works on the database itself, so it needs no token of its own."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import timedelta
from pathlib import Path
from uuid import UUID

from sqlalchemy import select

from services.cli.postgres import embedded_postgres, running_url
from services.cli.serving import exclusive
from services.study import access, audit, tokens
from services.study.access import Caller
from services.study.backend import Backend, Touch, Work
from services.study.errors import InvalidError, SetupError
from services.study.installation import verify
from services.study.paging import in_pages
from services.study.settings import load_settings
from services.study.tables import Device, Staff, Token
from services.study.times import now

_OPERATOR = Caller("administrator")
_SHOWN = (
    "id",
    "role",
    "study_id",
    "staff_id",
    "device_id",
    "created_at",
    "expires_at",
    "revoked_at",
)


def create(
    data_dir: Path | None, staff_id: UUID | None, device_id: UUID | None, days: int | None
) -> None:
    if staff_id and device_id:
        raise InvalidError("Give --staff or --device, not both.")
    with _working(data_dir) as work:
        member = access.find(work, _OPERATOR, Staff, staff_id) if staff_id else None
        device = access.find(work, _OPERATOR, Device, device_id) if device_id else None
        expires_at = now() + timedelta(days) if days else None
        token, secret = tokens.issue_token(work, member or device, expires_at)
        work.touched = work.touched or {Touch(None, None, token.id)}
        audit.record(work, _OPERATOR, "change", "issue_token")
    print(secret)


def show(data_dir: Path | None) -> None:
    with _working(data_dir) as work:
        for page in in_pages(work, select(Token), Token.created_at, Token.id):
            for token in page:
                row = {name: getattr(token, name) for name in _SHOWN}
                print(json.dumps(row | {"email": token.staff and token.staff.email}, default=str))


def revoke(data_dir: Path | None, token_id: UUID) -> None:
    with _working(data_dir) as work:
        tokens.revoke(work, access.find(work, _OPERATOR, Token, token_id))
        audit.record(work, _OPERATOR, "change", "revoke_token")
    print("The token is revoked.")


@contextmanager
def _working(data_dir: Path | None) -> Iterator[Work]:
    """An embedded database is used if it is running, and else started for the moment."""
    settings = load_settings(data_dir)
    folder = settings.data_dir
    with ExitStack() as stack:
        if settings.database_url is None:
            if not (folder / "postgres").exists():
                raise SetupError(f"There is no database in {folder}. Give --data-dir.")
            if (url := running_url(folder)) is None:
                stack.enter_context(exclusive(folder))
                url, _ = stack.enter_context(embedded_postgres(folder))
            os.environ["SWAYLOG_DATABASE_URL"] = url
        backend = stack.enter_context(closing(Backend(load_settings(folder))))
        verify(backend)
        yield stack.enter_context(backend.transaction())
