"""The database's tables. A change here needs a migration in `migrations/versions/`."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, get_args
from uuid import UUID, uuid4

from sqlalchemy import (
    CheckConstraint,
    DateTime,
    Double,
    ForeignKey,
    Index,
    MetaData,
    Text,
    UniqueConstraint,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, TSTZMULTIRANGE, Range
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from gaitcore.estimates import Basis, Level
from gaitcore.person import Person, Sex
from gaitcore.predictions import ComparedWith

Role = Literal["administrator", "device"]
BatchStatus = Literal["queued", "processed", "rejected"]

Now = Annotated[datetime, mapped_column(server_default=func.clock_timestamp())]
Texts = Annotated[list[str], mapped_column(ARRAY(Text), default=list)]


def _part_of(table: str, *, index: bool = False) -> Any:
    """A reference to the record that this one is deleted with."""
    return mapped_column(ForeignKey(f"{table}.id", ondelete="CASCADE"), index=index)


def _one_of(column: str, choices: Any) -> CheckConstraint:
    return CheckConstraint(f"{column} IN {get_args(choices)}", name=column)


class Record(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "%(table_name)s_pkey",
            "fk": "%(table_name)s_%(column_0_name)s_fkey",
            "uq": "%(table_name)s_%(column_0_N_name)s_key",
            "ix": "%(table_name)s_%(column_0_N_name)s_idx",
            "ck": "%(table_name)s_%(constraint_name)s_check",
        }
    )
    type_annotation_map: ClassVar = {
        datetime: DateTime(timezone=True),
        float: Double,
        str: Text,
        Literal: Text,
    }

    id: Mapped[UUID] = mapped_column(primary_key=True, default=uuid4, sort_order=-1)


class Study(Record):
    __tablename__ = "studies"

    name: Mapped[str]
    timezone: Mapped[str]
    simulated: Mapped[bool]
    created_at: Mapped[Now]


class Participant(Record):
    __tablename__ = "participants"
    __table_args__ = (_one_of("sex", Sex),)

    study_id: Mapped[UUID] = _part_of("studies", index=True)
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
    def person(self) -> Person:
        return Person(self.sex, self.weight_kg, self.height_cm)


class Device(Record):
    __tablename__ = "devices"

    participant_id: Mapped[UUID] = _part_of("participants", index=True)
    created_at: Mapped[Now]


class Token(Record):
    __tablename__ = "tokens"
    __table_args__ = (
        _one_of("role", Role),
        CheckConstraint("(role = 'device') = (device_id IS NOT NULL)", name="device"),
    )

    digest: Mapped[bytes] = mapped_column(unique=True)
    role: Mapped[Role]
    device_id: Mapped[UUID | None] = _part_of("devices", index=True)
    created_at: Mapped[Now]


class Batch(Record):
    """An upload. Its bytes are in the raw store."""

    __tablename__ = "batches"
    __table_args__ = (
        _one_of("status", BatchStatus),
        UniqueConstraint("participant_id", "upload_digest"),
        Index(None, "participant_id", "received_at"),
        Index(None, "participant_id", "samples_digest"),
        Index(None, "device_id", "end"),
        Index(None, "queued_at", postgresql_where=text("status = 'queued'")),
    )

    participant_id: Mapped[UUID] = _part_of("participants")
    device_id: Mapped[UUID] = _part_of("devices")
    upload_digest: Mapped[bytes]
    size_bytes: Mapped[int]
    started_at: Mapped[datetime | None]
    """As the phone gave it: the moment that a recording's time zero stands for."""
    baseline: Mapped[bool]
    received_at: Mapped[Now]
    queued_at: Mapped[Now]
    status: Mapped[BatchStatus] = mapped_column(default="queued")
    error: Mapped[str | None]
    warnings: Mapped[Texts]

    # Known once it is processed:
    samples_digest: Mapped[bytes | None]
    clock_assumed: Mapped[bool | None]
    start: Mapped[datetime | None]
    end: Mapped[datetime | None]
    coverage: Mapped[list[Range[datetime]] | None] = mapped_column(TSTZMULTIRANGE)
    walking_seconds: Mapped[float | None]

    participant: Mapped[Participant] = relationship()


class Walk(Record):
    """Up to 30 s of walking, with the features of its windows."""

    __tablename__ = "walks"
    __table_args__ = (
        Index(None, "participant_id", "start", "id"),
        Index(None, "participant_id", "end", postgresql_where=text("baseline")),
    )

    participant_id: Mapped[UUID] = _part_of("participants")
    batch_id: Mapped[UUID] = _part_of("batches", index=True)
    """The batch whose arrival made it. Its signal may lie in that phone's other batches too."""
    start: Mapped[datetime]
    end: Mapped[datetime]
    clock_assumed: Mapped[bool]
    baseline: Mapped[bool]
    steps: Mapped[int]
    cadence_per_min: Mapped[float]
    phone_rate_hz: Mapped[float]
    feature_version: Mapped[int]
    windows: Mapped[bytes] = mapped_column(deferred=True)
    """Little-endian float32, a row for each window: seconds since `start`, then the features."""

    participant: Mapped[Participant] = relationship()
    batch: Mapped[Batch] = relationship()


class Prediction(Record):
    __tablename__ = "predictions"

    walk_id: Mapped[UUID] = _part_of("walks", index=True)
    impairment: Mapped[float]
    level: Mapped[Level]
    calibrated: Mapped[bool]
    bac: Mapped[float | None]
    bac_low: Mapped[float | None]
    bac_high: Mapped[float | None]
    band: Mapped[str | None]
    basis: Mapped[Basis]
    model: Mapped[str]
    compared_with: Mapped[ComparedWith]
    reasons: Mapped[Texts]
    created_at: Mapped[Now]

    walk: Mapped[Walk] = relationship()
