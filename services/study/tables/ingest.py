"""Tables of what phones sent, and of the walks found in it."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import (
    Index,
    Text,
    false,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, TSTZMULTIRANGE, Range
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.features.catalog import TaskName
from gaitcore.formats.options import TimeUnit, Units
from gaitcore.signals.faults import Fault
from gaitcore.walking.reasons import Reason
from services.study.tables.base import Now, Record, Texts, one_of, part_of
from services.study.tables.people import Participant

BatchStatus = Literal["queued", "processed", "rejected"]
Unusable = Literal["encrypted_file", "drink_report"]


class Message(Record):
    """A collector's message, until it is gathered into a batch."""

    __tablename__ = "messages"

    device_id: Mapped[UUID] = part_of("devices", index=True)
    encrypted: Mapped[bytes] = mapped_column("sealed")
    size_bytes: Mapped[int]
    """Before it was compressed."""
    received_at: Mapped[Now]


class Batch(Record):
    """An upload. Its bytes are in the store, and its id is derived from them."""

    __tablename__ = "batches"
    __table_args__ = (
        one_of("status", BatchStatus),
        Index(None, "participant_id", "received_at"),
        Index(None, "participant_id", "samples_digest"),
        Index(None, "participant_id", "end"),
        Index(None, "queued_at", postgresql_where=text("status = 'queued'")),
        Index(None, "participant_id", "task", postgresql_where=text("status = 'queued'")),
    )

    participant_id: Mapped[UUID] = part_of("participants")
    device_id: Mapped[UUID] = part_of("devices", index=True)
    size_bytes: Mapped[int]
    started_at: Mapped[datetime | None]
    """The moment that the recording's time zero stands for, as the phone gave it."""
    baseline: Mapped[bool]
    baseline_by_staff: Mapped[bool] = mapped_column(server_default=false())
    """Whether staff set or cleared `baseline`. The phone can then no longer change it."""
    on_purpose: Mapped[bool] = mapped_column(server_default=false())
    """Whether the person was asked to walk, as on the phone page or for a baseline."""
    kept_out: Mapped[list[Range[datetime]] | None] = mapped_column(TSTZMULTIRANGE)
    """The times of single walks in it that staff took out of the baseline."""
    task: Mapped[TaskName]
    units: Mapped[Units | None]
    time_unit: Mapped[TimeUnit | None]
    timezone: Mapped[str | None]
    archived_at_s: Mapped[float | None]
    received_at: Mapped[Now]
    queued_at: Mapped[Now]
    woken_at: Mapped[Now]
    """When a task for it was last queued."""
    finished_at: Mapped[datetime | None] = mapped_column(index=True)
    status: Mapped[BatchStatus] = mapped_column(default="queued")
    error: Mapped[str | None]
    unusable_as: Mapped[Unusable | None]
    """What it holds, if it was rejected on arrival as no recording. It is then never analysed."""
    warnings: Mapped[Texts]
    faults: Mapped[list[Fault]] = mapped_column(ARRAY(Text), server_default="{}")
    """The code of each fault of timing or sampling that its warnings or its error describe."""
    raw_deleted_at: Mapped[datetime | None]

    # Known once it is processed:
    samples_digest: Mapped[bytes | None]
    clock_assumed: Mapped[bool | None]
    read_in_zone: Mapped[str | None]
    """The participant's zone that its clock times were read in, if it has such times."""
    withheld: Mapped[list[Range[datetime]] | None] = mapped_column(TSTZMULTIRANGE)
    """The part of its signal that was left out, since it was recorded without consent."""
    start: Mapped[datetime | None]
    end: Mapped[datetime | None]
    coverage: Mapped[list[Range[datetime]] | None] = mapped_column(TSTZMULTIRANGE)
    signal_seconds: Mapped[float | None]
    sample_rate_hz: Mapped[float | None]
    walking_seconds: Mapped[float | None]

    participant: Mapped[Participant] = relationship()
    set_aside_walks: Mapped[list["Walk"]] = relationship(
        primaryjoin="(Walk.batch_id == Batch.id) & Walk.set_aside.is_not(None)",
        order_by="Walk.start",
        viewonly=True,
    )


class Walk(Record):
    """A guided walk or up to 30 s of walking, with the features of its windows.

    One that is set aside has no windows, no prediction and no label.
    """

    __tablename__ = "walks"
    __table_args__ = (
        Index(None, "participant_id", "start", "id"),
        Index(None, "participant_id", "end", postgresql_where=text("baseline")),
        Index(
            "walks_set_aside_idx",
            "participant_id",
            "start",
            postgresql_where=text("set_aside IS NOT NULL"),
        ),
    )

    participant_id: Mapped[UUID] = part_of("participants")
    batch_id: Mapped[UUID] = part_of("batches", index=True)
    """The batch whose arrival made it. Its signal may lie in that phone's other batches too."""
    start: Mapped[datetime]
    end: Mapped[datetime]
    task: Mapped[TaskName]
    clock_assumed: Mapped[bool]
    baseline: Mapped[bool]
    kept_out: Mapped[bool] = mapped_column(server_default=false())
    """Whether staff took it out of the baseline, which no label then puts it back in."""
    set_aside: Mapped[Reason | None]
    steps: Mapped[int]
    cadence_per_min: Mapped[float]
    phone_rate_hz: Mapped[float]
    bout_s: Mapped[float | None]
    walking_share: Mapped[float | None]
    """With `bout_s`, its `Context`. None if it is set aside, or until `contexts.fill_in`."""
    feature_version: Mapped[int]
    windows: Mapped[bytes] = mapped_column(deferred=True)
    """Little-endian float32, a row for each window: seconds since `start`, then the features."""
    magnitudes: Mapped[bytes] = mapped_column(deferred=True)
    """Little-endian float16, a row for each window. Empty for a guided walk."""

    participant: Mapped[Participant] = relationship()
    batch: Mapped[Batch] = relationship()


class Attempt(Record):
    """An analysis that has begun and not ended. A row that stays behind marks a crash.

    The table is unlogged. A crash of PostgreSQL itself empties it, and so counts against no batch.
    """

    __tablename__ = "attempts"
    __table_args__ = ({"prefixes": ["UNLOGGED"]},)

    batch_id: Mapped[UUID] = part_of("batches", index=True)
