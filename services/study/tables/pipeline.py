"""The long jobs that train a study's models and apply them again."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.features.catalog import TaskName
from gaitcore.learning.models import LabelKind
from services.study.tables.base import Now, Record, Texts, one_of, part_of
from services.study.tables.people import Study

JobStatus = Literal["queued", "running", "done", "failed"]
RerunKind = Literal["rescore", "reanalyse"]
UNFINISHED = ("queued", "running")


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
