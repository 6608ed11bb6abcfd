"""What the service keeps about itself."""

from datetime import datetime

from sqlalchemy.orm import Mapped

from services.study.tables.base import Record


class Installation(Record):
    """It has one row. The store holds its id too, so that no other store is taken for ours."""

    __tablename__ = "installation"

    key_fingerprint: Mapped[bytes]
    """Of the master key that encrypts."""
    old_key_fingerprint: Mapped[bytes | None]
    """Of the one before, until its rotation is complete."""
    swept_at: Mapped[datetime | None]
