"""What the service keeps about itself."""

from datetime import datetime
from uuid import UUID

from sqlalchemy.orm import Mapped

from services.study.tables.base import Record, part_of


class Installation(Record):
    """It has one row. The store holds its id too, so that no other store is taken for ours."""

    __tablename__ = "installation"

    key_fingerprint: Mapped[bytes]
    """Of the master key that seals."""
    old_key_fingerprint: Mapped[bytes | None]
    """Of the one before, until its rotation is complete."""
    swept_at: Mapped[datetime | None]


class Attempt(Record):
    """An analysis that has begun. The row of one that ends is deleted, so those left were crashes.

    A crash of PostgreSQL itself empties an unlogged table, and so counts against no batch.
    """

    __tablename__ = "attempts"
    __table_args__ = ({"prefixes": ["UNLOGGED"]},)

    batch_id: Mapped[UUID] = part_of("batches", index=True)
