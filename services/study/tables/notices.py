"""Tables of notices, their follow-ups, and deliveries to webhooks, phones and mailboxes."""

from datetime import date, datetime
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import Index, UniqueConstraint, exists, text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, column_property, mapped_column, relationship

from services.study.tables.access import Staff
from services.study.tables.base import Now, Record, Role, Texts, one_of, part_of
from services.study.tables.drinking import DrinkReport
from services.study.tables.people import Device, Participant

NoticeKind = Literal["alert", "daily_prompt", "hourly_prompt", "silent_phone", "trickling_phone"]
DeliveryStatus = Literal["pending", "delivered", "failed", "stale"]
MailKind = Literal["invitation", "reset", "alert", "digest"]


class Notice(Record):
    """An alert, a prompt for a drink report, or a warning about a participant's phone."""

    __tablename__ = "notices"
    __table_args__ = (
        one_of("kind", NoticeKind),
        UniqueConstraint("participant_id", "kind", "about"),
        Index(None, "participant_id", "created_at", "id"),
    )

    participant_id: Mapped[UUID] = part_of("participants")
    kind: Mapped[NoticeKind] = mapped_column()
    about: Mapped[datetime] = mapped_column()
    """The end of a walk or of an hour, the start of a day, or when a phone was last heard from."""
    day: Mapped[date] = mapped_column()
    message: Mapped[str]
    details: Mapped[dict[str, Any]]
    stale_at: Mapped[datetime]
    episode_ends_at: Mapped[datetime | None]
    """For an alert, when its episode ends. Each further walk over the limit extends it."""
    limits: Mapped[Texts]
    """For an alert, whose limits were reached: `staff`, `participant` or both."""
    created_at: Mapped[Now]

    answered: Mapped[bool] = column_property(
        exists()
        .where(
            DrinkReport.participant_id == participant_id,
            ((kind == "daily_prompt") & DrinkReport.is_for_day(day))
            | ((kind == "hourly_prompt") & DrinkReport.is_for_hour(about)),
        )
        .correlate_except(DrinkReport)
    )
    participant: Mapped[Participant] = relationship()


class FollowUp(Record):
    """What a member of staff did about an alert. It is never changed."""

    __tablename__ = "follow_ups"

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    alert_id: Mapped[UUID] = part_of("notices", index=True)
    role: Mapped[Role]
    email: Mapped[str | None]
    """Their address and not their id, since it outlasts their removal."""
    note: Mapped[str]
    created_at: Mapped[Now]


class Webhook(Record):
    """The URL that a study's notices are posted to, and the secret that signs them."""

    __tablename__ = "webhooks"
    __table_args__ = (UniqueConstraint("study_id"),)

    study_id: Mapped[UUID] = part_of("studies")
    url: Mapped[str]
    encrypted_secret: Mapped[bytes] = mapped_column("sealed_secret")


class Delivery(Record):
    """The sending of one push, webhook post or mail, with each attempt's outcome."""

    __tablename__ = "deliveries"
    __table_args__ = (
        one_of("status", DeliveryStatus),
        one_of("mail", MailKind),
        Index(None, "study_id", "created_at", "id"),
        Index(None, "due_at", postgresql_where=text("status = 'pending'")),
    )

    study_id: Mapped[UUID] = part_of("studies")
    notice_id: Mapped[UUID | None] = part_of("notices", index=True)
    """None for a mail that is about no alert."""
    device_id: Mapped[UUID | None] = part_of("devices", index=True)
    """The phone that it is pushed to. None for the study's webhook, and for a mail."""
    staff_id: Mapped[UUID | None] = part_of("staff", index=True)
    mail: Mapped[MailKind | None]
    encrypted_secret: Mapped[bytes | None]
    """The secret of a mail's link, encrypted with the study's key, while the mail is pending."""
    status: Mapped[DeliveryStatus] = mapped_column(default="pending")
    attempts: Mapped[list[dict[str, str]]] = mapped_column(JSONB, default=list)
    due_at: Mapped[Now]
    created_at: Mapped[Now]

    notice: Mapped[Notice | None] = relationship()
    device: Mapped[Device | None] = relationship()
    staff: Mapped[Staff | None] = relationship()

    def finish(self, status: DeliveryStatus) -> None:
        """Make no more attempts."""
        self.status, self.encrypted_secret = status, None
