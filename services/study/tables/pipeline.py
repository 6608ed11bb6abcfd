"""Tables of the work that waits for a worker: trainings, reruns and revisions."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import ForeignKey, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.features.catalog import TaskName
from gaitcore.learning.models import LabelKind
from services.study.tables.base import Now, Record, Texts, one_of, part_of
from services.study.tables.people import Study

JobStatus = Literal["queued", "running", "done", "failed"]
RerunKind = Literal["rescore", "reanalyse"]
RevisionCause = Literal["baseline", "zone", "consent"]
UNFINISHED = ("queued", "running")


class Job(Record):
    """The columns that trainings and reruns share."""

    __abstract__ = True

    study_id: Mapped[UUID] = part_of("studies", index=True)
    status: Mapped[JobStatus] = mapped_column(default="queued", index=True)
    reason: Mapped[str | None]
    created_at: Mapped[Now]
    woken_at: Mapped[Now]
    """When a task for it was last queued."""
    finished_at: Mapped[datetime | None]


class Training(Job):
    """A job that trains a study's models for one kind of walk, and its outcome."""

    __tablename__ = "trainings"
    __table_args__ = (one_of("status", JobStatus),)

    nightly: Mapped[bool]
    task: Mapped[TaskName]
    learners: Mapped[Texts]
    """With none, it only checks the model in use again."""
    labels: Mapped[LabelKind | None]
    accepts_unlike_hours: Mapped[bool] = mapped_column(server_default=false())
    """Whether a coordinator has accepted a model without sober walks at the drinking hours."""
    attempts: Mapped[int] = mapped_column(default=0)
    labels_digest: Mapped[bytes | None]
    promoted: Mapped[bool | None]
    model_id: Mapped[UUID | None] = mapped_column(ForeignKey("models.id", ondelete="SET NULL"))
    report: Mapped[dict[str, Any] | None]

    study: Mapped[Study] = relationship()


class Rerun(Job):
    """A job that scores a study's walks or analyses its batches again, a few in each task."""

    __tablename__ = "reruns"
    __table_args__ = (one_of("status", JobStatus), one_of("kind", RerunKind))

    kind: Mapped[RerunKind]
    total: Mapped[int]
    done: Mapped[int] = mapped_column(default=0)
    reached: Mapped[UUID | None]
    """The participant that it has got to. `cursor` says how far into their records."""
    cursor: Mapped[str | None]


class Revision(Record):
    """A late or corrected fact, until a worker has brought the participant's results into line."""

    __tablename__ = "revisions"

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    cause: Mapped[RevisionCause]
    since: Mapped[datetime]
    """The time that the fact is about."""
    until: Mapped[datetime | None]
    """The walks from this time on have been revised already."""
    woken_at: Mapped[Now]
    """When a task for it was last queued."""
