"""Studies, their participants, and who may reach them."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID
from zoneinfo import ZoneInfo

from sqlalchemy import (
    CheckConstraint,
)
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.person import Person, Sex
from services.study.tables.base import Now, Record, Texts, one_of, part_of

Role = Literal["administrator", "device"]


class Study(Record):
    __tablename__ = "studies"

    name: Mapped[str]
    timezone: Mapped[str]
    simulated: Mapped[bool]
    sample_every_s: Mapped[int] = mapped_column(default=300)
    sample_for_s: Mapped[int] = mapped_column(default=60)
    schedule_changes: Mapped[int] = mapped_column(default=0)
    trains_nightly: Mapped[bool] = mapped_column(default=True)
    learners: Mapped[Texts]
    tandem_learners: Mapped[Texts]
    next_night_at: Mapped[datetime] = mapped_column(index=True)
    """When to look next for new labels to train on."""
    created_at: Mapped[Now]


class Participant(Record):
    __tablename__ = "participants"
    __table_args__ = (one_of("sex", Sex),)

    study_id: Mapped[UUID] = part_of("studies", index=True)
    sex: Mapped[Sex | None]
    weight_kg: Mapped[float | None]
    height_cm: Mapped[float | None]
    birth_year: Mapped[int | None]
    timezone: Mapped[str]
    sealed_key: Mapped[bytes]
    """The key of their raw batches, encrypted with the master key."""
    created_at: Mapped[Now]

    study: Mapped[Study] = relationship()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def person(self) -> Person:
        return Person(self.sex, self.weight_kg, self.height_cm)


class Device(Record):
    __tablename__ = "devices"

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    newest_rows: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """The latest time that AWARE has sent, in ms, for each of its tables."""
    created_at: Mapped[Now]


class Token(Record):
    __tablename__ = "tokens"
    __table_args__ = (
        one_of("role", Role),
        CheckConstraint("(role = 'device') = (device_id IS NOT NULL)", name="device"),
    )

    digest: Mapped[bytes] = mapped_column(unique=True)
    role: Mapped[Role]
    device_id: Mapped[UUID | None] = part_of("devices", index=True)
    created_at: Mapped[Now]
