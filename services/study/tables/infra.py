"""The table in which the service keeps its own state."""

from datetime import datetime

from sqlalchemy.orm import Mapped

from services.study.tables.base import Record


class Installation(Record):
    """The single row that identifies this installation and its master key.

    The store holds its id too, so that no other store is mistaken for this database's.
    """

    __tablename__ = "installation"

    key_fingerprint: Mapped[bytes]
    """The fingerprint of the current master key."""
    old_key_fingerprint: Mapped[bytes | None]
    """The fingerprint of the previous master key, until the rotation is complete."""
    swept_at: Mapped[datetime | None]
