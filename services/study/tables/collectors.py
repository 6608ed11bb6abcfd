"""Tables of the Beiwe apps, which sign in with a patient ID and a password in place of a token."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import Text, UniqueConstraint, false
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column, relationship

from services.study.tables.access import Token
from services.study.tables.base import Now, Record, part_of
from services.study.tables.people import Participant

AppProblem = Literal["location", "battery", "notifications", "power_saving", "wifi"]


class BeiweAccount(Record):
    """A participant's patient ID, and their key. The row's id is a digest of that ID."""

    __tablename__ = "beiwe_accounts"
    __table_args__ = (UniqueConstraint("participant_id"),)

    participant_id: Mapped[UUID] = part_of("participants")
    encrypted_key: Mapped[bytes | None]
    """The RSA key that opens their files, encrypted with their own key. It is made as they join."""

    participant: Mapped[Participant] = relationship()


class BeiwePhone(Record):
    """The Beiwe app on one phone, or until a phone has used it, a temporary password."""

    __tablename__ = "beiwe_phones"

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    token_id: Mapped[UUID] = part_of("tokens", index=True)
    """The app's own token, whose secret nobody has. Revoking it ends the app's access."""
    invited_by_id: Mapped[UUID | None] = part_of("tokens", index=True)
    """The token that its temporary password came with. Revoking that revokes the app's too."""
    device_id: Mapped[UUID | None] = part_of("devices", index=True)
    """The app is a device of its own, so that its signal is never spliced with another's."""
    phone_digest: Mapped[bytes | None]
    """Of the id that the app gives its phone."""
    model: Mapped[str | None]
    """The phone's, by which staff tell it from the participant's others."""
    password_digest: Mapped[bytes | None]
    earlier_digest: Mapped[bytes]
    """Of the password before that. It can set the password again, in case the reply was lost."""
    password_was_used: Mapped[bool] = mapped_column(server_default=false())
    """Whether the app has signed in with its password, which shows that the reply arrived."""
    heard_at: Mapped[datetime | None]
    problems: Mapped[list[AppProblem]] = mapped_column(ARRAY(Text), server_default="{}")
    """What its last status report showed. The report itself is not kept."""
    password_set_at: Mapped[Now]

    token: Mapped[Token] = relationship(foreign_keys="BeiwePhone.token_id")
