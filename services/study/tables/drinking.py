"""Tables of drink reports and alcohol readings, and wrist sensors' samples."""

from datetime import date, datetime, timedelta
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
from services.study.tables.base import Now, one_of, part_of
from services.study.tables.facts import Entry
from services.study.tables.people import Participant

SAME_HOUR = timedelta(hours=1, seconds=-HOURLY_SLACK_S)
"""Hourly reports that end closer together than this are about one hour."""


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

    KIND = "drink_report"
    CONTENT = (
        "kind",
        "day",
        "drinks",
        "beverages",
        "started_at",
        "ended_at",
        "place",
        "company",
        "speaks_until",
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
    """When this answer was given, or if that is not known, when it was entered."""
    answered_at: Mapped[datetime | None]
    """`made_at` if it is known to be when the participant answered, which takes their consent."""
    speaks_until: Mapped[datetime]
    """The end of its day or hour, or `made_at` if that is earlier."""
    day_was_over: Mapped[bool]
    """Whether its day had ended by `made_at`."""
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
        return (cls.kind == "daily") & (cls.day == day) & cls.day_was_over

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

    KIND = "reading"
    CONTENT = ("taken_at", "bac", "source")

    participant_id: Mapped[UUID] = part_of("participants")
    taken_at: Mapped[datetime]
    bac: Mapped[float]
    source: Mapped[Source]
    created_at: Mapped[Now]

    participant: Mapped[Participant] = relationship()


class WristDay(Entry):
    """One UTC day of a wrist sensor's samples. They are too many for a row each."""

    __tablename__ = "wrist_days"
    __table_args__ = (UniqueConstraint("participant_id", "start"),)

    KIND = "wrist_samples"
    CONTENT = ("samples",)

    participant_id: Mapped[UUID] = part_of("participants")
    start: Mapped[datetime]
    samples: Mapped[bytes]
    """Rows of Unix time, µg/L and °C in order of time, as little-endian doubles."""

    participant: Mapped[Participant] = relationship()
