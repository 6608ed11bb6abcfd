"""Tables of notices, and of their delivery to webhooks and phones."""

from datetime import date, datetime
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import Index, UniqueConstraint, exists, text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, column_property, mapped_column, relationship

from services.study.tables.base import Now, Record, Texts, one_of, part_of
from services.study.tables.drinking import DrinkReport
from services.study.tables.people import Device, Participant

NoticeKind = Literal["alert", "daily_prompt", "hourly_prompt", "silent_phone", "trickling_phone"]
DeliveryStatus = Literal["pending", "delivered", "failed", "stale"]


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


class Webhook(Record):
    """The URL that a study's notices are posted to, and the secret that signs them."""

    __tablename__ = "webhooks"
    __table_args__ = (UniqueConstraint("study_id"),)

    study_id: Mapped[UUID] = part_of("studies")
    url: Mapped[str]
    encrypted_secret: Mapped[bytes] = mapped_column("sealed_secret")


class Delivery(Record):
    """The sending of one notice to one phone or webhook, with each attempt's outcome."""

    __tablename__ = "deliveries"
    __table_args__ = (
        one_of("status", DeliveryStatus),
        Index(None, "study_id", "created_at", "id"),
        Index(None, "due_at", postgresql_where=text("status = 'pending'")),
    )

    study_id: Mapped[UUID] = part_of("studies")
    notice_id: Mapped[UUID] = part_of("notices", index=True)
    device_id: Mapped[UUID | None] = part_of("devices", index=True)
    """The phone that it is pushed to. None for the study's webhook."""
    status: Mapped[DeliveryStatus] = mapped_column(default="pending")
    attempts: Mapped[list[dict[str, str]]] = mapped_column(JSONB, default=list)
    due_at: Mapped[Now]
    created_at: Mapped[Now]

    notice: Mapped[Notice] = relationship()
    device: Mapped[Device | None] = relationship()
