"""A study's models, and the long jobs that make and apply them."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import (
    ForeignKey,
    Index,
    UniqueConstraint,
    text,
)
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.features.catalog import TaskName
from gaitcore.learning.models import LabelKind
from services.study.tables.base import Now, Record, Texts, one_of, part_of
from services.study.tables.people import Study

Origin = Literal["trained", "imported"]
JobStatus = Literal["queued", "running", "done", "failed"]
RerunKind = Literal["rescore", "reanalyse"]

UNFINISHED = ("queued", "running")


class Model(Record):
    """A version of a study's global model. Its arrays are in the store."""

    __tablename__ = "models"
    __table_args__ = (
        UniqueConstraint("study_id", "version"),
        Index(None, "study_id", "task", unique=True, postgresql_where=text("in_use")),
    )

    study_id: Mapped[UUID] = part_of("studies")
    version: Mapped[int]
    task: Mapped[TaskName]
    origin: Mapped[Origin]
    in_use: Mapped[bool] = mapped_column(default=False)
    calibrated: Mapped[bool]
    fingerprint: Mapped[str]
    feature_version: Mapped[int]
    card: Mapped[dict[str, Any]] = mapped_column(deferred=True)
    seen: Mapped[dict[str, Any]] = mapped_column(deferred=True)
    """For each participant it learned from: the member that did not, and their last day."""
    created_at: Mapped[Now]
    retired_at: Mapped[datetime | None]
    """When its file was deleted, because someone that it learned from was erased."""

    @property
    def name(self) -> str:
        return f"v{self.version}"


class PersonalModel(Record):
    """Its weight was chosen beside one global model, so it votes with that one alone."""

    __tablename__ = "personal_models"
    __table_args__ = (UniqueConstraint("participant_id", "model_id"),)

    participant_id: Mapped[UUID] = part_of("participants")
    model_id: Mapped[UUID] = part_of("models", index=True)
    content: Mapped[bytes]
    created_at: Mapped[Now]


class Job(Record):
    """Long work on a study."""

    __abstract__ = True

    study_id: Mapped[UUID] = part_of("studies", index=True)
    status: Mapped[JobStatus] = mapped_column(default="queued", index=True)
    reason: Mapped[str | None]
    created_at: Mapped[Now]
    woken_at: Mapped[Now]
    """When a worker was last told of it."""
    finished_at: Mapped[datetime | None]


class Training(Job):
    __tablename__ = "trainings"
    __table_args__ = (one_of("status", JobStatus),)

    nightly: Mapped[bool]
    task: Mapped[TaskName]
    learners: Mapped[Texts]
    labels: Mapped[LabelKind | None]
    attempts: Mapped[int] = mapped_column(default=0)
    labels_digest: Mapped[bytes | None]
    promoted: Mapped[bool | None]
    model_id: Mapped[UUID | None] = mapped_column(ForeignKey("models.id", ondelete="SET NULL"))
    report: Mapped[dict[str, Any] | None]

    study: Mapped[Study] = relationship()


class Rerun(Job):
    """Goes through a study's walks or batches, a few in each task."""

    __tablename__ = "reruns"
    __table_args__ = (one_of("status", JobStatus), one_of("kind", RerunKind))

    kind: Mapped[RerunKind]
    total: Mapped[int]
    done: Mapped[int] = mapped_column(default=0)
    reached: Mapped[UUID | None]
    """The participant that it is at, and with `cursor`, how far into their records."""
    cursor: Mapped[str | None]
