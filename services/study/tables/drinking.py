"""Tables of drink reports and alcohol readings, their corrections, and wrist sensors' samples."""

from datetime import date, datetime, timedelta
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import (
    CheckConstraint,
    ColumnElement,
    Index,
    SQLColumnExpression,
    UniqueConstraint,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.dose import ReportKind, Source
from gaitcore.dose.reports import HOURLY_SLACK_S
from services.study.tables.access import Role
from services.study.tables.base import Now, Record, one_of, part_of
from services.study.tables.people import Participant

EntryKind = Literal["drink_report", "reading"]

SAME_HOUR = timedelta(hours=1, seconds=-HOURLY_SLACK_S)
"""Hourly reports that end closer together than this are about one hour."""


SHORTEST_DAY = timedelta(hours=23)


class Entry(Record):
    """The columns that say who entered a report or a reading, or last corrected it."""

    __abstract__ = True

    entered_by: Mapped[Role | None]
    """None only for one of release 0.1.0 that the audit trail does not account for."""
    entered_by_email: Mapped[str | None]


class DrinkReport(Entry):
    """A participant's own account of their drinks in one day or one hour."""

    __tablename__ = "drink_reports"
    __table_args__ = (
        one_of("kind", ReportKind),
        CheckConstraint(
            "kind = 'daily' AND started_at IS NULL AND ended_at IS NULL"
            " OR (started_at <= ended_at) IS TRUE",
            name="times",
        ),
        Index(
            "drink_reports_daily_key",
            "participant_id",
            "day",
            unique=True,
            postgresql_where=text("kind = 'daily'"),
        ),
        Index(None, "participant_id", "about", "id"),
    )

    participant_id: Mapped[UUID] = part_of("participants")
    kind: Mapped[ReportKind]
    day: Mapped[date]
    drinks: Mapped[float]
    beverages: Mapped[list[dict[str, float]] | None] = mapped_column(JSONB(none_as_null=True))
    """The `ml`, `percent` and `count` of each, if `drinks` was worked out from them."""
    started_at: Mapped[datetime | None]
    ended_at: Mapped[datetime | None]
    place: Mapped[str | None]
    company: Mapped[str | None]
    about: Mapped[datetime]
    """The time that it is sorted by: the start of its day, or the end of its hour."""
    made_at: Mapped[datetime]
    """When this answer was given. It says nothing of what was drunk later."""
    created_at: Mapped[Now]

    participant: Mapped[Participant] = relationship()
    same_day: Mapped[list["DrinkReport"]] = relationship(
        primaryjoin="(DrinkReport.participant_id == remote(foreign(DrinkReport.participant_id)))"
        " & (DrinkReport.day == remote(foreign(DrinkReport.day)))",
        viewonly=True,
    )

    @classmethod
    def is_for_day(cls, day: date | SQLColumnExpression[date]) -> ColumnElement[bool]:
        """Return the SQL condition that a report is a day's, and was made once that was over."""
        return (cls.kind == "daily") & (cls.day == day) & (cls.made_at >= cls.about + SHORTEST_DAY)

    @classmethod
    def is_for_hour(cls, end: datetime | SQLColumnExpression[datetime]) -> ColumnElement[bool]:
        """Return the SQL condition that a report is the hourly one for the hour up to `end`."""
        return (
            (cls.kind == "hourly") & (cls.about > end - SAME_HOUR) & (cls.about < end + SAME_HOUR)
        )


class Reading(Entry):
    """A BAC in g/dL, from a breath or blood test, an ankle sensor or the rating of goggles."""

    __tablename__ = "readings"
    __table_args__ = (
        one_of("source", Source),
        UniqueConstraint("participant_id", "taken_at", "source"),
    )

    participant_id: Mapped[UUID] = part_of("participants")
    taken_at: Mapped[datetime]
    bac: Mapped[float]
    source: Mapped[Source]
    created_at: Mapped[Now]

    participant: Mapped[Participant] = relationship()


class Correction(Record):
    """What a report or a reading said before it was corrected or deleted."""

    __tablename__ = "corrections"
    __table_args__ = (Index(None, "participant_id", "corrected_at", "id"),)

    participant_id: Mapped[UUID] = part_of("participants")
    kind: Mapped[EntryKind]
    record_id: Mapped[UUID]
    old_values: Mapped[dict[str, Any]]
    """Its fields as JSON, with who had entered them."""
    deleted: Mapped[bool]
    corrected_by: Mapped[Role]
    corrected_by_email: Mapped[str | None]
    corrected_at: Mapped[Now]


class WristDay(Record):
    """One UTC day of a wrist sensor's samples. They are too many for a row each."""

    __tablename__ = "wrist_days"
    __table_args__ = (UniqueConstraint("participant_id", "start"),)

    participant_id: Mapped[UUID] = part_of("participants")
    start: Mapped[datetime]
    samples: Mapped[bytes]
    """Rows of Unix time, µg/L and °C in order of time, as little-endian doubles."""
