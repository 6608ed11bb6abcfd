"""`swaylog token`. It works on the database itself, so it needs no token of its own."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from uuid import UUID

from sqlalchemy import select

from services.cli.service.databases import open_backend
from services.study.access import audit, permissions, tokens
from services.study.access.permissions import OPERATOR
from services.study.infra.backend import AuditTarget, UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.paging import iter_pages
from services.study.infra.times import now
from services.study.tables import Device, Staff, Token

_SHOWN = (
    "id",
    "role",
    "study_id",
    "staff_id",
    "device_id",
    "issued_by",
    "created_at",
    "expires_at",
    "revoked_at",
)


def create(
    data_dir: Path | None, staff_id: UUID | None, device_id: UUID | None, days: int | None
) -> None:
    """Issue and print a token for a member of staff, a device, or else an administrator."""
    if staff_id and device_id:
        raise InvalidError("Give --staff or --device, not both.")
    with _transaction(data_dir) as work:
        member = permissions.find(work, OPERATOR, Staff, staff_id) if staff_id else None
        device = permissions.find(work, OPERATOR, Device, device_id) if device_id else None
        expires_at = now() + timedelta(days) if days else None
        token, secret = tokens.issue_token(work, member or device, expires_at)
        if not work.audit_targets:  # an administrator's token belongs to no study
            work.audit_targets = {AuditTarget(None, None, token.id)}
        audit.record(work, OPERATOR, "change", "issue_token")
    print(secret)


def show(data_dir: Path | None) -> None:
    """Print a line of JSON for each token."""
    with _transaction(data_dir) as work:
        for page in iter_pages(work, select(Token), Token.created_at, Token.id):
            for token in page:
                row = {name: getattr(token, name) for name in _SHOWN}
                row["email"] = token.staff.email if token.staff else None
                print(json.dumps(row, default=str))


def revoke(data_dir: Path | None, token_id: UUID) -> None:
    """Revoke the token with this id."""
    with _transaction(data_dir) as work:
        tokens.revoke(work, permissions.find(work, OPERATOR, Token, token_id))
        audit.record(work, OPERATOR, "change", "revoke_token")
    print("The token is revoked.")


@contextmanager
def _transaction(data_dir: Path | None) -> Iterator[UnitOfWork]:
    with open_backend(data_dir) as backend, backend.transaction() as work:
        yield work
