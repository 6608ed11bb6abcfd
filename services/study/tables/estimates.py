"""Tables of global models, personal models and their predictions."""

from datetime import date, datetime
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import (
    ForeignKey,
    Index,
    UniqueConstraint,
    false,
    text,
    true,
)
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.features.catalog import TaskName
from gaitcore.scoring.baseline import ComparedWith
from gaitcore.scoring.estimates import Basis, Level
from services.study.tables.base import Now, Record, Texts, part_of
from services.study.tables.ingest import Walk
from services.study.tables.people import Participant

Origin = Literal["trained", "imported"]
RetirementCause = Literal["erasure", "labels_corrected"]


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
    """For each participant it learned from: the member fitted without them, and their last day."""
    created_at: Mapped[Now]
    retired_at: Mapped[datetime | None]
    """When its file was deleted."""
    retired_because: Mapped[RetirementCause | None]
    labels_digest: Mapped[bytes | None]
    """Of the labels that it last passed the gate on. None until it has."""

    @property
    def name(self) -> str:
        return f"v{self.version}"


class PersonalModel(Record):
    """How one participant's walking responds to alcohol, as a global model scores it.

    It is fitted to that global model's scores, so it is used with no other.
    """

    __tablename__ = "personal_models"
    __table_args__ = (UniqueConstraint("participant_id", "model_id"),)

    participant_id: Mapped[UUID] = part_of("participants")
    model_id: Mapped[UUID] = part_of("models", index=True)
    content: Mapped[bytes]
    progress: Mapped[dict[str, Any] | None]
    """The fields of a `PersonalSummary`. None if release 0.1.0 fitted it."""
    created_at: Mapped[Now]


class StoredBaseline(Record):
    """A participant's baseline as it was last worked out. It can be deleted without loss."""

    __tablename__ = "stored_baselines"
    __table_args__ = (UniqueConstraint("participant_id", "task"),)

    participant_id: Mapped[UUID] = part_of("participants")
    task: Mapped[TaskName]
    day: Mapped[date]
    feature_version: Mapped[int]
    members: Mapped[bytes]
    """Its sober walks, in MessagePack."""
    sober_s: Mapped[bytes]
    """The spans of time in which a new walk could join it, as little-endian doubles."""
    variation: Mapped[float]
    """What `Baseline.variation` gives at the start of the day."""
    windows: Mapped[bytes]
    """The sober walks' features, in MessagePack."""


class Prediction(Record):
    """An estimate for one walk.

    It repeats the walk's times and steps, since it is kept even if a new analysis no longer finds
    that walk.
    """

    __tablename__ = "predictions"
    __table_args__ = (
        Index(None, "participant_id", "start", "id"),
        Index(
            "predictions_current_key",
            "walk_id",
            unique=True,
            postgresql_where=text("superseded_at IS NULL"),
        ),
    )

    participant_id: Mapped[UUID] = part_of("participants")
    walk_id: Mapped[UUID | None] = mapped_column(
        ForeignKey("walks.id", ondelete="SET NULL"), index=True
    )
    start: Mapped[datetime]
    end: Mapped[datetime]
    task: Mapped[TaskName]
    clock_assumed: Mapped[bool]
    steps: Mapped[int]
    cadence_per_min: Mapped[float]
    impairment: Mapped[float]
    level: Mapped[Level]
    calibrated: Mapped[bool]
    bac: Mapped[float | None]
    bac_low: Mapped[float | None]
    bac_high: Mapped[float | None]
    band: Mapped[str | None]
    drinks_bin: Mapped[str | None]
    departure: Mapped[float | None]
    pooled: Mapped[bool] = mapped_column(server_default=true())
    """False if release 0.1.0 made it. The log and FHIR then show its own estimate, as they did
    before the upgrade, until a rerun replaces it."""
    basis: Mapped[Basis]
    model: Mapped[str]
    compared_with: Mapped[ComparedWith]
    reasons: Mapped[Texts]
    created_at: Mapped[Now]
    superseded_at: Mapped[datetime | None]

    # The walk's inputs to the timeline. They follow the baseline, while all above stays as given.
    evidence: Mapped[float | None]
    """The starter's. None until the revision after an upgrade."""
    walking_share: Mapped[float | None]
    implied_bac: Mapped[float | None]
    implied_sd: Mapped[float | None]
    sent_as_sober: Mapped[bool] = mapped_column(server_default=false())
    """Whether the walk was, and no reading or report rules that out."""
    baseline_digest: Mapped[bytes | None]
    """Of the sober walks that these were worked out against."""

    participant: Mapped[Participant] = relationship()
    walk: Mapped[Walk | None] = relationship()
